import { piecesOf } from "../machine/words";

/** A message, which has code between backquotes. */
export function Prose({ text }: { text: string }) {
  return <>{piecesOf(text).map((piece, place) => (place % 2 ? <code key={place}>{piece}</code> : piece))}</>;
}
