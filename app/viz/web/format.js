// Numbers and times as the page writes them.

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const whole = (value) => (value == null ? "–" : WHOLE.format(Math.round(value) + 0));

export function minutes(seconds) {
  const [h, m, s] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (part) => String(part).padStart(2, "0");
  return h ? `${h}:${two(m)}:${two(s)}` : `${m}:${two(s)}`;
}

export const clock = (seconds) => `${minutes(seconds)}.${Math.round(seconds * 10) % 10}`;

/** The least of 1, 2 or 5 times a power of ten that is not below `value`. */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((digit) => digit * power >= value) * power;
}

export const PER_METRE = { m: 1, ft: 1 / 0.3048 };

/** To a tenth, without a zero after the point. */
export const tenths = (value) => String(Math.round(10 * value) / 10);

export const signalName = ({ id, name }) => (name ? `${id}: ${name}` : `Signal ${id}`);
