// Pictures of where the probe starts and which way it goes.

type Sign = 1 | -1;
type Spot = [number, number];

interface Props {
  label: string;
  /** An SVG path. */
  part: string;
  probe: Spot;
  /** Seen from the side, it has a shank. */
  upright?: boolean;
  arrows: [from: Spot, to: Spot][];
  zero?: Spot;
}

function Sketch({ label, part, probe: [x, y], upright, arrows, zero }: Props) {
  return (
    <svg class="sketch" viewBox="0 0 160 160" role="img" aria-label={label}>
      <marker id="head" viewBox="0 0 8 8" refX="6" refY="4" markerWidth="4" markerHeight="4" orient="auto">
        <path d="M0 0 8 4 0 8z" class="head" />
      </marker>
      <path d={part} class="part" fill-rule="evenodd" />
      {arrows.map(([from, to]) => (
        <path key={String(to)} d={`M${from.join(" ")} ${to.join(" ")}`} class="arrow" marker-end="url(#head)" />
      ))}
      {upright && <path d={`M${x} ${y}V6`} class="shank" />}
      <circle cx={x} cy={y} r="8" class="ball" />
      {zero && <circle cx={zero[0]} cy={zero[1]} r="4" class="zero" />}
    </svg>
  );
}

/** The probe goes `across` to the right, or `up` the picture. */
export function EdgeSketch({ across, up, upright }: { across: number; up: number; upright: boolean }) {
  const at = (distance: number): Spot => [80 + across * distance, 80 - up * distance];
  const [middleX, middleY] = at(42);
  const [width, height] = across ? [60, 120] : [120, 60];
  const part = `M${middleX - width / 2} ${middleY - height / 2}h${width}v${height}h${-width}z`;
  return (
    <Sketch
      label="The probe stands off the face"
      part={part}
      probe={at(-42)}
      upright={upright}
      arrows={[[at(-28), at(8)]]}
      zero={at(12)}
    />
  );
}

export function CornerSketch({ x, y }: { x: Sign; y: Sign }) {
  const at = (outX: number, outY: number): Spot => [80 + x * outX, 80 - y * outY];
  const part = `M${[at(26, 26), at(26, -70), at(-70, -70), at(-70, 26)].map((spot) => spot.join(" ")).join(" ")}z`;
  const arrows: Props["arrows"] = [
    [at(70, -6), at(30, -6)],
    [at(-6, 70), at(-6, 30)],
  ];
  return (
    <Sketch
      label="The probe is over the part, near the corner"
      part={part}
      probe={at(-6, -6)}
      arrows={arrows}
      zero={at(26, 26)}
    />
  );
}

export function BoreSketch() {
  const arrows = [
    [1, 0],
    [-1, 0],
    [0, 1],
    [0, -1],
  ].map(([x = 0, y = 0]): [Spot, Spot] => [
    [80 + 15 * x, 80 + 15 * y],
    [80 + 48 * x, 80 + 48 * y],
  ]);
  return (
    <Sketch
      label="The probe is inside the bore"
      part="M10 10h140v140H10zM28 80a52 52 0 1 0 104 0a52 52 0 1 0-104 0"
      probe={[80, 80]}
      arrows={arrows}
      zero={[80, 80]}
    />
  );
}

export function ToolSketch() {
  return (
    <Sketch
      label="The tool is over the setter"
      part="M10 150v-16h42v-24h56v24h42v16z"
      probe={[80, 52]}
      upright
      arrows={[
        [
          [80, 66],
          [80, 106],
        ],
      ]}
    />
  );
}
