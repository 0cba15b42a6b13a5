// A WebSocket that reconnects by itself, and knows when its last message is stale.

import { signal } from "@preact/signals";

import { get, socketUrl } from "./http";

/** Milliseconds of silence before the numbers are stale, and before the socket is made afresh. */
const STALE_AFTER = 1000;
const DEAD_AFTER = 5000;
const RETRY_AFTER = 400;

export type Health = "connecting" | "live" | "lost" | "refused";

export class Socket<Update> {
  readonly health = signal<Health>("connecting");

  private socket?: WebSocket;
  private timers: number[] = [];
  private isWanted = true;

  constructor(
    private readonly path: () => string,
    private readonly receive: (update: Update) => void,
    private readonly closed?: () => void,
  ) {}

  open(): void {
    this.socket = new WebSocket(socketUrl(this.path()));
    this.socket.onmessage = (message) => {
      this.watch();
      this.receive(JSON.parse(message.data as string) as Update);
      this.health.value = "live";
    };
    this.socket.onclose = () => void this.reopen();
    this.watch();
  }

  close(): void {
    this.isWanted = false;
    this.drop();
  }

  /** Sends a message, or returns false if there is no connection. Nothing is queued for later. */
  send(message: unknown): boolean {
    if (this.socket?.readyState !== WebSocket.OPEN) return false;
    this.socket.send(JSON.stringify(message));
    return true;
  }

  private watch(): void {
    this.timers.forEach(clearTimeout);
    this.timers = [
      setTimeout(() => (this.health.value = "lost"), STALE_AFTER),
      setTimeout(() => void this.reopen(), DEAD_AFTER),
    ];
  }

  private drop(): void {
    this.timers.forEach(clearTimeout);
    if (!this.socket) return;
    this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.socket = undefined;
    this.closed?.();
  }

  private async reopen(): Promise<void> {
    this.drop();
    if (this.health.value !== "refused") this.health.value = "lost";
    // A WebSocket does not tell why it failed, so an HTTP request checks whether the token is refused.
    const response = await get("machines", AbortSignal.timeout(STALE_AFTER)).catch(() => undefined);
    this.health.value = response?.status === 401 ? "refused" : "lost";
    const wait = this.health.value === "refused" ? DEAD_AFTER : RETRY_AFTER;
    setTimeout(() => this.isWanted && this.open(), wait);
  }
}
