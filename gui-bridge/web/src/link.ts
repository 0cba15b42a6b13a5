// The connection to the bridge. It comes back by itself, and never stores a command for later.

import type { Command, Diagnostic, MachineEvent, Notice, Status, Update, User } from "./protocol";

/** Milliseconds: without a status before the numbers count as stale, and between tries to connect. */
const STALE_AFTER = 1000;
const RETRY_AFTER = 250;

const KEPT_MESSAGES = 200;

export interface Message {
  key: string;
  event: MachineEvent;
}

export interface View {
  link: "connecting" | "live" | "lost" | "refused";
  /** The last one heard, which is stale unless the link is live. */
  status?: Status;
  user?: User;
  /** Newest first. */
  messages: Message[];
}

export class Link {
  view: View = { link: "connecting", messages: [] };
  onChange: (view: View) => void = () => undefined;

  private socket?: WebSocket;
  private machineUrl?: URL;
  private staleTimer = 0;
  private lastId = 0;
  private sinceCommand: MachineEvent[] = [];

  constructor(private readonly token: string) {}

  async connect(): Promise<void> {
    try {
      const response = await this.fetch(new URL("api/v1/machines", location.href));
      if (response.status === 401) return this.show({ link: "refused" });
      const [machine] = (await response.json()) as [{ name: string; user: User }];
      this.show({ user: machine.user });
      this.machineUrl = new URL(`api/v1/machines/${encodeURIComponent(machine.name)}/`, location.href);
      const url = new URL(`socket?token=${encodeURIComponent(this.token)}`, this.machineUrl);
      url.protocol = url.protocol.replace("http", "ws");
      this.socket = new WebSocket(url);
      this.socket.onmessage = (message) => this.receive(JSON.parse(message.data as string) as Update);
      this.socket.onclose = () => this.reconnect();
    } catch {
      this.reconnect();
    }
  }

  send(command: Command): void {
    this.sinceCommand = [];
    const isStop = command === "estop" || command === "abort" || command === "off";
    // A stop is worth trying on a doubtful link. Anything else could arrive when nobody expects it.
    if (this.socket?.readyState === WebSocket.OPEN && (isStop || this.view.link === "live")) {
      this.socket.send(JSON.stringify({ id: ++this.lastId, command }));
    } else {
      this.complain(problem("The command was not sent: there is no link to the machine"));
    }
  }

  async load(file: File): Promise<void> {
    this.sinceCommand = [];
    try {
      const url = new URL(`program?name=${encodeURIComponent(file.name)}`, this.machineUrl);
      const response = await this.fetch(url, { method: "PUT", body: file });
      if (response.status === 422) this.complain((await response.json()) as Diagnostic);
      else if (!response.ok) this.complain(problem(`${file.name} was not loaded: ${await response.text()}`));
    } catch {
      this.complain(problem(`${file.name} could not be sent`));
    }
  }

  private fetch(url: URL, options?: RequestInit): Promise<Response> {
    return fetch(url, { ...options, headers: { Authorization: `Bearer ${this.token}` } });
  }

  private reconnect(): void {
    this.show({ link: "lost" });
    setTimeout(() => void this.connect(), RETRY_AFTER);
  }

  private receive(update: Update): void {
    if ("status" in update) {
      clearTimeout(this.staleTimer);
      this.staleTimer = setTimeout(() => this.show({ link: "lost" }), STALE_AFTER);
      this.show({ link: "live", status: update.status });
    } else if ("events" in update) {
      this.add(update.events.map((notice: Notice) => ({ key: `${notice.boot} ${notice.number}`, event: notice.event })));
    } else {
      const { answer } = update.answer;
      if ("refused" in answer) this.complain(answer.refused);
      if ("failed" in answer) this.complain(answer.failed);
    }
  }

  /** A fault comes both as an event and as an answer, and is shown once. */
  private complain(why: Diagnostic): void {
    const event = { problem: why };
    const told = this.sinceCommand.some((earlier) => JSON.stringify(earlier) === JSON.stringify(event));
    if (!told) this.add([{ key: `own ${++this.lastId}`, event }]);
  }

  private add(messages: Message[]): void {
    const known = new Set(this.view.messages.map((message) => message.key));
    const fresh = messages.filter((message) => !known.has(message.key)).reverse();
    const events = fresh.map((message) => message.event);
    const isTold = (message: Message): boolean => events.some((event) => JSON.stringify(event) === JSON.stringify(message.event));
    // The event may also come just after the answer, and then takes its place.
    const kept = this.view.messages.filter((message, place) => place > 0 || !message.key.startsWith("own") || !isTold(message));
    this.sinceCommand = [...events, ...this.sinceCommand].slice(0, KEPT_MESSAGES);
    this.show({ messages: [...fresh, ...kept].slice(0, KEPT_MESSAGES) });
  }

  private show(change: Partial<View>): void {
    this.view = { ...this.view, ...change };
    this.onChange(this.view);
  }
}

function problem(message: string): Diagnostic {
  return { severity: "error", message, file: "", line: 0, text: "", hint: "" };
}
