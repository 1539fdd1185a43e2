// Numbers, times and users' `meta`, as people read them.

const TITLE_KEYS = ["title", "name", "label", "text", "subject"];
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

export function number(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

export const percent = (part) => `${(100 * part).toFixed(1)}%`;

/** Rounded down, since it is a promise. */
export const provenPercent = (part) => `${Math.floor(1000 * Math.min(1, part) + 1e-6) / 10}%`;

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

export function duration(seconds) {
  const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size) ?? UNITS.at(-1);
  return counted(seconds < 1 ? seconds : Math.round(seconds / size), unit);
}

export const plain = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** What to call an element: the first likely key of its `meta`, or else its id. */
export function titleOf({ id, meta }) {
  const key = titleKey(meta);
  return key ? meta[key] : id;
}

/** Pairs of key and text for all that the title leaves out. */
export function factsOf({ id, meta }) {
  if (meta === undefined || meta === null) return [];
  if (typeof meta !== "object" || Array.isArray(meta)) return [["meta", plain(meta)]];
  const title = titleKey(meta);
  const others = Object.entries(meta).filter(([key]) => key !== title);
  return [...others.map(([key, value]) => [key, plain(value)]), ...(title ? [["id", id]] : [])];
}

function titleKey(meta) {
  return TITLE_KEYS.find((key) => typeof meta?.[key] === "string" && meta[key].trim());
}
