// Times and values as text, and the arithmetic that every chart needs.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** A time on the case's clock, as 4:05 or 1:04:05.25. */
export function clock(seconds, decimals = 0) {
  const [whole, fraction] = Math.abs(seconds).toFixed(decimals).split(".");
  const two = (part) => String(part % 60).padStart(2, "0");
  const [minutes, hours] = [Math.floor(whole / 60), Math.floor(whole / 3600)];
  const text = `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole)}`;
  return `${seconds < 0 ? "-" : ""}${text}${fraction ? `.${fraction}` : ""}`;
}

/** The seconds in text such as 245.5, 4:05.5 or 0:04:05,5; NaN if it is none of those. */
export function parseClock(text) {
  const match = /^(-?)((?:\d+:){0,2}\d+(?:\.\d+)?)$/.exec(text.trim().replace(",", "."));
  if (!match) return NaN;
  return (match[1] ? -1 : 1) * match[2].split(":").reduce((sum, part) => 60 * sum + +part, 0);
}

export function duration(seconds) {
  if (seconds < 120) return `${Number(seconds.toFixed(seconds < 1 ? 3 : 1))} s`;
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

export const figure = (value, digits = 4) => String(Number(value.toPrecision(digits)));

/** The first of 1, 2, 5, 10, 20, ... that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const TICK_SPACING_PX = 76;

/** Round times for an axis, counted from `zero`, and the decimals that tell them apart. */
export function timeTicks(start, end, width, zero = 0) {
  const least = ((end - start) * TICK_SPACING_PX) / width;
  const step =
    least < 1
      ? roundStep(least)
      : (CLOCK_STEPS.find((candidate) => candidate >= least) ?? 3600 * Math.ceil(least / 3600));
  const times = [];
  for (let n = Math.ceil((start - zero) / step); zero + n * step <= end; n++) {
    times.push(zero + n * step);
  }
  return { times, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

export function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

/** The item to which `distance` gives the least, if that is at most `reach`. */
export function nearest(items, distance, reach = Infinity) {
  let best;
  for (const item of items) {
    if (distance(item) <= reach) [best, reach] = [item, distance(item)];
  }
  return best;
}
