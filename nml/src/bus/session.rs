//! zenoh's configuration: explicit endpoints and, over TLS, the keys that each peer may use.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use crate::keys::Credential;
use crate::{Caller, Role};

/// Bytes in the largest message.
const MAX_MESSAGE: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Links<'a> {
    /// The session links to one process, which relays its messages to the others on that host.
    pub relayed: bool,
    pub listen: Vec<String>,
    pub connect: Vec<String>,
    pub tls: Option<Tls<'a>>,
}

pub(super) struct Tls<'a> {
    pub own: &'a Credential,
    /// Who may be at the other end, with the common names of their certificates.
    pub peers: Vec<(Caller, String)>,
}

impl Tls<'_> {
    pub fn of_client(own: &Credential) -> Tls<'_> {
        let peers = own.processes.iter().map(|(&role, name)| (Caller::Process(role), name.clone()));
        Tls { own, peers: peers.collect() }
    }
}

pub(super) async fn open(links: Links<'_>) -> zenoh::Result<zenoh::Session> {
    let mut config = json!({
        "mode": if links.relayed { "client" } else { "peer" },
        "scouting": {"multicast": {"enabled": false}, "gossip": {"enabled": false}, "delay": 0},
        "open": {"return_conditions": {"connect_scouted": false, "declares": false}},
        "listen": {"endpoints": links.listen},
        "connect": {
            "endpoints": links.connect,
            "retry": {"period_init_ms": 20, "period_max_ms": 200, "period_increase_factor": 1.5},
        },
        "transport": {
            // A short attempt keeps TCP from waiting ever longer between its tries to connect.
            "unicast": {"open_timeout": 2000},
            "link": {
                "rx": {"max_message_size": MAX_MESSAGE},
                "tx": {
                    "lease": 4000,
                    "keep_alive": 4,
                    "queue": {
                        // A burst fits, and so do the chunks that an upload has under way.
                        "size": {"real_time": 16, "data": 16, "data_low": 16},
                        "congestion_control": {
                            "drop": {"wait_before_drop": 1000, "max_wait_before_drop_fragments": 5000},
                            "block": {"wait_before_close": 50_000},
                        },
                    },
                },
            },
        },
    });
    if let Some(Tls { own, peers }) = links.tls {
        if !super::thread::links_share_one_thread() {
            return Err(
                "a program that uses TLS must begin with `kerf_nml::share_one_thread`".into()
            );
        }
        config["transport"]["link"]["tls"] = certificates(own);
        config["access_control"] = access_control(&own.machine, &peers);
    }
    zenoh::open(zenoh::Config::from_json5(&config.to_string())?).await
}

fn certificates(own: &Credential) -> Value {
    let [authority, certificate, key] =
        [&own.authority, &own.certificate, &own.private_key].map(|pem| BASE64_STANDARD.encode(pem));
    json!({
        "enable_mtls": true,
        // A peer is known by its common name, not by its address. zenoh also trusts the web's
        // authorities when it dials, but none of those signs a name with a slash in it.
        "verify_name_on_connect": false,
        "root_ca_certificate_base64": authority,
        "listen_certificate_base64": certificate,
        "listen_private_key_base64": key,
        "connect_certificate_base64": certificate,
        "connect_private_key_base64": key,
    })
}

/// zenoh's access rules for these peers. Whatever they do not allow is denied.
fn access_control(machine: &str, peers: &[(Caller, String)]) -> Value {
    let (mut subjects, mut rules, mut policies) = (Vec::new(), Vec::new(), Vec::new());
    let mut allow = |mut subject: Value, Grant { publishes, subscribes }: Grant| {
        let id = subjects.len().to_string();
        subject["id"] = json!(id);
        subjects.push(subject);
        let flows = [
            ("put", "ingress", &publishes),
            ("declare_subscriber", "ingress", &subscribes),
            ("put", "egress", &subscribes),
            ("declare_subscriber", "egress", &vec!["**".to_owned()]),
        ];
        let ids = flows.map(|(message, flow, keys)| {
            let id = format!("{id} {message} {flow}");
            let keys: Vec<String> = keys.iter().map(|key| format!("kerf/{machine}/{key}")).collect();
            rules.push(json!({
                "id": id, "permission": "allow", "messages": [message], "flows": [flow], "key_exprs": keys,
            }));
            id
        });
        policies.push(json!({"subjects": [id], "rules": ids}));
    };
    // Plain TCP is only ever on loopback.
    let all = vec!["**".to_owned()];
    allow(
        json!({"link_protocols": ["unixsock-stream", "tcp"]}),
        Grant { publishes: all.clone(), subscribes: all },
    );
    for (caller, common_name) in peers {
        allow(json!({"cert_common_names": [common_name]}), Grant::to(*caller));
    }
    json!({
        "enabled": true, "default_permission": "deny",
        "subjects": subjects, "rules": rules, "policies": policies,
    })
}

/// The keys below `kerf/<machine>/` that a peer may publish and subscribe to.
struct Grant {
    publishes: Vec<String>,
    subscribes: Vec<String>,
}

impl Grant {
    fn to(owner: Caller) -> Grant {
        let (mut publishes, mut subscribes) =
            (Vec::new(), ["*/status", "*/digest", "*/event"].map(String::from).to_vec());
        let mut callers = vec![owner.to_string()];
        if let Caller::Process(role) = owner {
            let own = |key| format!("{}/{key}", role.name());
            publishes.extend(["status", "digest", "event", "pins", "answer/**"].map(own));
            subscribes.extend([own("command/**"), own("ask/**"), "*/pins".to_owned()]);
            callers.push(Caller::Host(role).to_string());
            callers.extend((role == Role::GuiBridge).then(|| "screen/*".to_owned()));
        }
        for caller in callers {
            publishes.push(format!("*/ask/{caller}"));
            subscribes.push(format!("*/answer/{caller}/*"));
            if !matches!(owner, Caller::Viewer(_)) {
                publishes.push(format!("*/command/{caller}"));
            }
        }
        Grant { publishes, subscribes }
    }
}
