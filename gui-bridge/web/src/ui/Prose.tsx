import { piecesOf } from "../machine/words";

/** One of the controller's texts, which has code between backquotes. A user's own text must not be passed here. */
export function Prose({ text }: { text: string }) {
  return <>{piecesOf(text).map((piece, place) => (place % 2 ? <code key={place}>{piece}</code> : piece))}</>;
}
