import type { Status } from "./protocol";

export function Readout({ status, stale }: { status: Status; stale: boolean }) {
  const { position, modes, spindle, io } = status;
  const inches = (modes?.units ?? status.machine.units) === "inch";
  const [unit, size] = inches ? ["in", 25.4] : ["mm", 1];
  const show = (axis: string, value: number | undefined): string => {
    if (value === undefined) return "–";
    const text = "abc".includes(axis) ? value.toFixed(3) : (value / size).toFixed(inches ? 4 : 3);
    return Number(text) === 0 ? text.replace("-", "") : text;
  };
  const coolant = [io.mist && "mist", io.flood && "flood"].filter(Boolean).join(", ");
  return (
    <section class={stale ? "readout stale" : "readout"} aria-label="Position">
      <table>
        <thead>
          <tr>
            <th>{unit}</th>
            <th>Work {modes?.work_system}</th>
            <th>Machine</th>
          </tr>
        </thead>
        <tbody>
          {status.machine.axes.map((axis) => (
            <tr key={axis}>
              <th scope="row" class={status.homed ? "" : "unhomed"} title={status.homed ? "Homed" : "Not homed"}>{axis.toUpperCase()}</th>
              <td class="work" data-testid={`work-${axis}`}>{show(axis, position.work[axis])}</td>
              <td data-testid={`machine-${axis}`}>{show(axis, position.machine[axis])}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <dl>
        <div><dt>Speed</dt><dd>{((status.speed * 60) / size).toFixed(inches ? 1 : 0)} {unit}/min</dd></div>
        <div><dt>Spindle</dt><dd data-testid="spindle">{spindle.on ? `${spindle.rpm.toFixed(0)} rpm` : "off"}</dd></div>
        <div><dt>Tool</dt><dd>{modes?.tool ? modes.tool : "none"}</dd></div>
        <div><dt>Coolant</dt><dd>{coolant || "off"}</dd></div>
      </dl>
    </section>
  );
}
