import { Button, blocker } from "./Button";
import type { Link, View } from "./link";
import { Mdi } from "./Mdi";
import { Messages } from "./Messages";
import { Program } from "./Program";
import type { Status } from "./protocol";
import { Readout } from "./Readout";

const ACTIVITIES = {
  idle: "Ready",
  homing: "Homing",
  jogging: "Jogging",
  checking: "Checking the program",
  mdi: "MDI",
  running: "Running",
  paused: "Paused",
  stopping: "Stopping",
};

export function Screen({ view, link }: { view: View; link: Link }) {
  const { status } = view;
  if (view.link === "refused") {
    return <p class="notice">This address has no valid token. Open the URL that <code>kerf up</code> printed.</p>;
  }
  if (!status) return <p class="notice">Connecting to the machine…</p>;

  const down = Object.entries(status.processes).filter(([, process]) => !process.alive).map(([role]) => role.toUpperCase());
  const trouble = view.link !== "live" ? "No link" : down.length > 0 ? `${down.join(", ")} down` : undefined;
  const stale = view.link !== "live" || !status.processes.motion.alive;
  return (
    <>
      <header>
        <Button kind="danger" onClick={() => link.send("estop")}>E-stop</Button>
        <div class="identity">
          <h1>{status.machine.title}</h1>
          <span data-testid="link" class={trouble ? "link bad" : "link"}>{trouble ?? "Connected"}</span>
        </div>
        <output data-testid="state" class={`state ${stale ? "stale" : status.state}`}>{describe(status)}</output>
        <div class="buttons">
          <Button blocked={status.state === "estop" ? undefined : "The machine is not in e-stop"} onClick={() => link.send("reset_estop")}>Reset</Button>
          <Button blocked={status.state === "estop" ? "Reset the e-stop first" : undefined} onClick={() => link.send("on")}>On</Button>
          <Button onClick={() => link.send("off")}>Off</Button>
          <Button blocked={blocker(status, "on", ["idle"])} onClick={() => link.send({ home: { joint: null } })}>Home</Button>
        </div>
      </header>
      {status.control !== null && view.user && status.control !== view.user.name && (
        <p class="prompt" data-testid="control">
          {status.control === "local" ? "Control is at the machine." : `${status.control} has control.`}
          {view.user.viewer ? " This screen can only watch." : <Button onClick={() => link.send("take_control")}>Take control</Button>}
        </p>
      )}
      {status.io.awaited_tool !== null && (
        <p class="prompt" role="alert">
          {status.io.awaited_tool === 0 ? "Take the tool out of the spindle." : `Put tool ${status.io.awaited_tool} in the spindle.`}
          <Button kind="primary" onClick={() => link.send("confirm_tool_change")}>Tool changed</Button>
        </p>
      )}
      <main>
        <Readout status={status} stale={stale} />
        <Program status={status} link={link} />
        <Mdi status={status} link={link} />
        <Messages messages={view.messages} />
      </main>
      {status.servo.shortfall && <footer>Not running in real time: {status.servo.shortfall}</footer>}
    </>
  );
}

function describe(status: Status): string {
  if (status.state === "estop") return "E-stop";
  if (status.state === "off") return "Off";
  return status.activity === "idle" && !status.homed ? "On, not homed" : ACTIVITIES[status.activity];
}
