import { problem } from "../api/problem";
import { recovery } from "../machine/state";
import { Problem } from "../ui/Problem";

/** Whether a job of this program is on offer for recovery, and needs the stored text to stay as it is. */
export function isOnOffer(name: string): boolean {
  return recovery.value?.program === name && !recovery.value.changed;
}

/** Tells the operator that replacing or deleting this program ends the offer to recover its job. */
export function RecoveryWarning({ name, deletes }: { name: string; deletes?: boolean }) {
  if (!isOnOffer(name)) return null;
  const offer = `Its job stopped at line ${recovery.value?.line}, and is on offer for recovery.`;
  const loss = `${deletes ? "Without the program" : "With another text"}, the job cannot be recovered.`;
  return <Problem kind="warning" what={problem(`${offer} ${loss}`)} />;
}
