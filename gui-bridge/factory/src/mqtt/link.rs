//! One network connection to the broker, in MQTT 3.1.1 or 5. A failed connection is never reused,
//! so a message that was queued for it cannot be sent on the next one.

use std::time::Duration;

use rumqttc::v5::mqttbytes::v5 as packets;
use rumqttc::v5::{self, mqttbytes};
use rumqttc::{
    ConnectionError, Event, LastWill, MqttOptions, Outgoing, Packet, QoS, SubscribeReasonCode,
};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::Broker;

const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// How many requests may wait to be written.
const REQUEST_CAPACITY: usize = 64;

/// How many events may wait to be read. Incoming messages may fill only half of the queue, which
/// leaves room for connection events.
const EVENT_CAPACITY: usize = 1024;

/// The largest packet, in bytes.
const MAX_PACKET: u32 = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
    /// Whether the message is sent at QoS 1 instead of QoS 0.
    pub at_least_once: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Publish(Message),
    Subscribe {
        filter: String,
        at_least_once: bool,
    },
    /// Asks for [`LinkEvent::Barrier`], which confirms that the broker has all earlier messages. It
    /// is sent as an UNSUBSCRIBE from an unused topic, because a ping cannot be queued in order
    /// with messages.
    Barrier,
    Disconnect,
}

pub(super) enum LinkEvent {
    Connected,
    Message(Message),
    Barrier,
    Denied,
    Closed(String),
    /// The connection failed before a CONNECT could be sent.
    Unreachable(String),
}

enum Client {
    V3(rumqttc::AsyncClient),
    V5(v5::AsyncClient),
}

pub(super) struct Link {
    client: Client,
    receiver: mpsc::Receiver<LinkEvent>,
    reader: JoinHandle<()>,
}

const NEVER_SUBSCRIBED: &str = "kerf-echo";

impl Link {
    /// Starts to connect. `sees_retained` selects MQTT 5, because only that version keeps the
    /// retain flag on a message that is forwarded live.
    pub fn open(broker: &Broker, id: &str, will: Message, sees_retained: bool) -> Link {
        let (sender, receiver) = mpsc::channel(EVENT_CAPACITY);
        let forwarder =
            EventForwarder { sender, published: 0, acknowledged: 0, barrier_after: None };
        let (client, reader) = match sees_retained {
            true => open_v5(broker, id, will, forwarder),
            false => open_v3(broker, id, will, forwarder),
        };
        Link { client, receiver, reader }
    }

    pub async fn next(&mut self) -> LinkEvent {
        self.receiver
            .recv()
            .await
            .unwrap_or_else(|| LinkEvent::Closed("the connection has ended".into()))
    }

    /// Queues a request, and waits if the queue is full. A failure is reported by [`Link::next`].
    pub async fn send(&self, request: Request) {
        match &self.client {
            Client::V3(client) => {
                let qos =
                    |at_least_once| if at_least_once { QoS::AtLeastOnce } else { QoS::AtMostOnce };
                let _ = match request {
                    Request::Publish(Message { topic, payload, retain, at_least_once }) => {
                        client.publish(topic, qos(at_least_once), retain, payload).await
                    }
                    Request::Subscribe { filter, at_least_once } => {
                        client.subscribe(filter, qos(at_least_once)).await
                    }
                    Request::Barrier => client.unsubscribe(NEVER_SUBSCRIBED).await,
                    Request::Disconnect => client.disconnect().await,
                };
            }
            Client::V5(client) => {
                use mqttbytes::QoS;
                let qos =
                    |at_least_once| if at_least_once { QoS::AtLeastOnce } else { QoS::AtMostOnce };
                let _ = match request {
                    Request::Publish(Message { topic, payload, retain, at_least_once }) => {
                        client.publish(topic, qos(at_least_once), retain, payload).await
                    }
                    Request::Subscribe { filter, at_least_once } => {
                        let plain = packets::Filter::new(filter, qos(at_least_once));
                        client
                            .subscribe_many([packets::Filter { preserve_retain: true, ..plain }])
                            .await
                    }
                    Request::Barrier => client.unsubscribe(NEVER_SUBSCRIBED).await,
                    Request::Disconnect => client.disconnect().await,
                };
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.reader.abort();
    }
}

/// An event of the MQTT client, in a form that is common to both protocol versions.
enum ClientEvent {
    /// A message was sent at QoS 1.
    Published,
    Acknowledged,
    Unsubscribed,
    Link(LinkEvent),
}

struct EventForwarder {
    sender: mpsc::Sender<LinkEvent>,
    published: u64,
    acknowledged: u64,
    /// How many PUBACKs must arrive before the barrier is confirmed. A PUBACK may come after the
    /// UNSUBACK, and only the PUBACK shows that the broker has the message.
    barrier_after: Option<u64>,
}

impl EventForwarder {
    /// Handles one client event. Returns false once the connection has ended.
    fn take(&mut self, client_event: ClientEvent) -> bool {
        let is_open = !matches!(
            client_event,
            ClientEvent::Link(LinkEvent::Closed(_) | LinkEvent::Unreachable(_))
        );
        match client_event {
            ClientEvent::Published => self.published += 1,
            ClientEvent::Acknowledged => self.acknowledged += 1,
            ClientEvent::Unsubscribed => self.barrier_after = Some(self.published),
            ClientEvent::Link(LinkEvent::Message(_))
                if self.sender.capacity() <= EVENT_CAPACITY / 2 => {}
            ClientEvent::Link(event) => drop(self.sender.try_send(event)),
        }
        if self.barrier_after.take_if(|count| self.acknowledged >= *count).is_some() {
            let _ = self.sender.try_send(LinkEvent::Barrier);
        }
        is_open
    }
}

fn outgoing(packet: Outgoing) -> Option<ClientEvent> {
    match packet {
        // A message at QoS 0 has packet id 0, and is never acknowledged.
        Outgoing::Publish(1..) => Some(ClientEvent::Published),
        Outgoing::Disconnect => Some(ClientEvent::Link(LinkEvent::Closed("Kerf has left".into()))),
        _ => None,
    }
}

fn convert_v3(polled: Result<Event, ConnectionError>) -> Option<ClientEvent> {
    Some(ClientEvent::Link(match polled {
        Ok(Event::Outgoing(packet)) => return outgoing(packet),
        Ok(Event::Incoming(packet)) => match packet {
            Packet::PubAck(_) => return Some(ClientEvent::Acknowledged),
            Packet::UnsubAck(_) => return Some(ClientEvent::Unsubscribed),
            Packet::ConnAck(_) => LinkEvent::Connected,
            Packet::SubAck(got) if got.return_codes.contains(&SubscribeReasonCode::Failure) => {
                LinkEvent::Denied
            }
            Packet::Publish(got) => LinkEvent::Message(Message {
                topic: got.topic,
                payload: got.payload.into(),
                retain: got.retain,
                at_least_once: false,
            }),
            _ => return None,
        },
        Err(error @ (ConnectionError::Io(_) | ConnectionError::Tls(_))) => {
            LinkEvent::Unreachable(error.to_string())
        }
        Err(error) => LinkEvent::Closed(error.to_string()),
    }))
}

fn convert_v5(polled: Result<v5::Event, v5::ConnectionError>) -> Option<ClientEvent> {
    let is_denial = |code: &_| !matches!(code, packets::SubscribeReasonCode::Success(_));
    Some(ClientEvent::Link(match polled {
        Ok(v5::Event::Outgoing(packet)) => return outgoing(packet),
        Ok(v5::Event::Incoming(packet)) => match packet {
            packets::Packet::PubAck(_) => return Some(ClientEvent::Acknowledged),
            packets::Packet::UnsubAck(_) => return Some(ClientEvent::Unsubscribed),
            packets::Packet::ConnAck(_) => LinkEvent::Connected,
            packets::Packet::SubAck(got) if got.return_codes.iter().any(is_denial) => {
                LinkEvent::Denied
            }
            packets::Packet::Publish(got) => LinkEvent::Message(Message {
                topic: String::from_utf8_lossy(&got.topic).into_owned(),
                payload: got.payload.into(),
                retain: got.retain,
                at_least_once: false,
            }),
            _ => return None,
        },
        Err(error) => LinkEvent::Closed(format!("over MQTT 5: {error}")),
    }))
}

fn open_v3(
    broker: &Broker,
    id: &str,
    will: Message,
    mut forwarder: EventForwarder,
) -> (Client, JoinHandle<()>) {
    let mut options = MqttOptions::new(id, &broker.host, broker.port);
    options
        .set_transport(broker.transport())
        .set_keep_alive(KEEP_ALIVE)
        .set_max_packet_size(MAX_PACKET as usize, MAX_PACKET as usize)
        .set_last_will(LastWill::new(will.topic, will.payload, QoS::AtLeastOnce, will.retain));
    if let Some(user) = &broker.user {
        options.set_credentials(user, broker.password.clone().unwrap_or_default());
    }
    let (client, mut events) = rumqttc::AsyncClient::new(options, REQUEST_CAPACITY);
    events.network_options.set_tcp_nodelay(true);
    let reader = tokio::spawn(async move {
        while convert_v3(events.poll().await)
            .is_none_or(|client_event| forwarder.take(client_event))
        {}
    });
    (Client::V3(client), reader)
}

fn open_v5(
    broker: &Broker,
    id: &str,
    will: Message,
    mut forwarder: EventForwarder,
) -> (Client, JoinHandle<()>) {
    let (mut options, mut network) =
        (v5::MqttOptions::new(id, &broker.host, broker.port), rumqttc::NetworkOptions::new());
    network.set_tcp_nodelay(true);
    let qos = mqttbytes::QoS::AtLeastOnce;
    options
        .set_transport(broker.transport())
        .set_network_options(network)
        .set_keep_alive(KEEP_ALIVE)
        .set_max_packet_size(Some(MAX_PACKET))
        .set_outgoing_inflight_upper_limit(100)
        .set_last_will(packets::LastWill::new(will.topic, will.payload, qos, will.retain, None));
    if let Some(user) = &broker.user {
        options.set_credentials(user, broker.password.clone().unwrap_or_default());
    }
    let (client, mut events) = v5::AsyncClient::new(options, REQUEST_CAPACITY);
    let reader = tokio::spawn(async move {
        while convert_v5(events.poll().await)
            .is_none_or(|client_event| forwarder.take(client_event))
        {}
    });
    (Client::V5(client), reader)
}
