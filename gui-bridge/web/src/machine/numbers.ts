// Numbers that the operator types.

/** Parses a decimal, or a fraction such as 3/16 or 1 1/2. It throws an error that names the field. */
export function parseNumber(text: string, field: string): number {
  const plain = text.trim().replace("−", "-");
  if (/^[+-]?(\d+\.?\d*|\.\d+)$/.test(plain) && Math.abs(Number(plain)) < 1e9) return Number(plain);
  const [, sign, whole = "0", above, below] = /^([+-]?)(?:(\d{1,9}) +)?(\d{1,9})\/(\d{1,9})$/.exec(plain) ?? [];
  if (Number(below) > 0) return (sign === "-" ? -1 : 1) * (Number(whole) + Number(above) / Number(below));
  if (plain === "") throw new Error(`${field} is empty`);
  throw new Error(
    `${field} must be a number${plain.includes(",") ? ", with a point and no comma" : ", as in 12.5 or 3/16"}`,
  );
}

export function parseWhole(text: string, field: string, least: number, most: number): number {
  const number = parseNumber(text, field);
  if (Number.isInteger(number) && number >= least && number <= most) return number;
  throw new Error(`${field} must be a whole number from ${least} to ${most.toLocaleString("en")}`);
}
