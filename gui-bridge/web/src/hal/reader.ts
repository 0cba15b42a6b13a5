// Reads MOTION's documents over a socket, which it opens when one is wanted.

import { socketUrl } from "../api/http";
import type { HalAnswer, HalRequest } from "../api/types";
import { health, machinePath } from "../machine/link";

type NameOf<Request> = Request extends string ? Request : keyof Request;
type Document<Name extends PropertyKey> = Extract<HalAnswer, Record<Name, unknown>>[Name];

class Reader {
  private socket?: WebSocket;
  private opened?: Promise<unknown>;
  /** A callback for each unanswered request. Answers come in the order of the requests. */
  private waiting: ((answer: object) => void)[] = [];

  /** `patience` is the longest wait for an answer, in milliseconds. */
  constructor(private readonly patience: number) {}

  /** Reads a document. Resolves with undefined if the document is not available now. */
  read<Request extends HalRequest>(request: Request): Promise<Document<NameOf<Request>> | undefined> {
    if (health.peek() !== "live") return Promise.resolve(undefined);
    const name = typeof request === "string" ? request : "values";
    const socket = (this.socket ??= this.open());
    void this.opened?.then(() => socket === this.socket && socket.send(JSON.stringify(request)));
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.drop(), this.patience);
      this.waiting.push((answer) => {
        clearTimeout(timer);
        resolve((answer as Record<string, Document<NameOf<Request>>>)[name]);
      });
    });
  }

  private open(): WebSocket {
    const socket = new WebSocket(socketUrl(machinePath("hal/socket")));
    this.opened = new Promise((resolve) => (socket.onopen = resolve));
    socket.onmessage = ({ data }) => this.waiting.shift()?.(JSON.parse(data as string) as object);
    socket.onclose = () => this.drop();
    return socket;
  }

  private drop(): void {
    if (!this.socket) return;
    this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.socket = undefined;
    this.waiting.splice(0).forEach((resolve) => resolve({}));
  }
}

/** There are two readers, so that no live value waits behind a large document. */
export const quick = new Reader(5000);
export const bulky = new Reader(30_000);
