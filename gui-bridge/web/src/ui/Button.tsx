import type { LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";

import type { Action } from "../machine/actions";
import { hint } from "../machine/messages";
import { unmarked } from "../machine/words";

interface Props {
  /** An action can be given in place of `blocked` and `onClick`. */
  action?: Action;
  /** Why it cannot be used now. */
  blocked?: string;
  onClick?: () => void;
  icon?: LucideIcon;
  /** Classes, such as `primary`, `go`, `danger`, `quiet` or `small`. */
  look?: string;
  pressed?: boolean;
  /** The button's accessible name, if it shows only an icon. */
  label?: string;
  title?: string;
  children?: ComponentChildren;
}

/** The text of the button that was pressed last. */
let lastPressed: string | null = null;

/** A blocked button still takes a press, and answers it with the reason: a finger has no hover. */
export function Button({ action, icon: Icon, look = "", pressed, label, title, children, ...own }: Props) {
  const blocked = own.blocked ?? action?.blocked();
  return (
    <button
      type="button"
      class={`button ${look} ${children === undefined ? "icon" : ""}`}
      aria-label={label}
      aria-pressed={pressed}
      aria-disabled={blocked !== undefined}
      title={unmarked(blocked) ?? title ?? label}
      // A key that is held down is one press.
      onKeyDown={(event) => event.repeat && event.key === "Enter" && event.preventDefault()}
      onClick={(event) => {
        // The button gives up the focus, or a later Space or Enter would press it again.
        if (event.detail > 0) event.currentTarget.blur();
        // A button that starts the machine may appear where another one was, in the middle of a double press.
        const isStray =
          event.detail > 1 && look.split(" ").includes("go") && lastPressed !== event.currentTarget.textContent;
        if (isStray) return hint("A double press starts nothing. Press again to start.");
        lastPressed = event.currentTarget.textContent;
        if (blocked !== undefined) hint(blocked);
        else (own.onClick ?? action?.act)?.();
      }}
    >
      {Icon && <Icon aria-hidden />}
      {children !== undefined && <span>{children}</span>}
    </button>
  );
}
