// The site's zone and currency, in the reader's way of writing. An instant is in milliseconds.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const instant = (time) => (typeof time === "string" ? Date.parse(time) : time);

const numberFormats = [0, 1, 2, 3, 4].map(
  (digits) => new Intl.NumberFormat(undefined, { maximumFractionDigits: digits }),
);
export const number = (value, digits = 1) => numberFormats[digits].format(value);
export const kw = (value) => `${number(value)}\u00a0kW`;
export const kwh = (value) => `${number(value, 2)}\u00a0kWh`;
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export function duration(ms) {
  const minutes = Math.max(Math.round(ms / MINUTE), 0);
  const parts = [[Math.floor(minutes / 60), "h"], [minutes % 60, "min"]];
  return parts.filter(([n]) => n).map((part) => part.join("\u00a0")).join(" ") || "0\u00a0min";
}

let formats, now;

export function useSite(site, time) {
  now = instant(time);
  const key = JSON.stringify(site);
  if (formats?.key === key) return;
  const { timezone: timeZone, currency, currency_decimals: digits } = site;
  const dates = (options, locale) => new Intl.DateTimeFormat(locale, { timeZone, ...options });
  const amounts = (most) =>
    new Intl.NumberFormat(undefined, {
      style: "currency",
      currency,
      minimumFractionDigits: digits,
      maximumFractionDigits: most,
    });
  const clock = { hour: "numeric", minute: "2-digit" };
  const date = { year: "numeric", month: "numeric", day: "numeric" };
  formats = {
    key,
    clock: dates(clock),
    zone: dates({ timeZoneName: "short" }),
    hour: dates({ hour: "numeric" }),
    day: dates({ weekday: "short", day: "numeric", month: "short" }),
    date: dates({ dateStyle: "medium" }),
    weekday: dates({ weekday: "short" }),
    wall: dates({ ...date, ...clock, hourCycle: "h23" }, "en-US"),
    money: amounts(digits),
    rate: amounts(digits + 1),
    exact: amounts(digits + 4),
    isFree: site.is_free,
  };
}

export const money = (amount) => formats.money.format(amount);
export const rate = (amount) => formats.rate.format(amount);
export const exactRate = (amount) => formats.exact.format(amount);
export const isFree = () => formats.isFree;

/** What the site's clocks read, as if that were UTC. */
export function wall(at) {
  const parts = Object.fromEntries(formats.wall.formatToParts(at).map((p) => [p.type, p.value]));
  return Date.UTC(parts.year, parts.month - 1, parts.day, parts.hour, parts.minute);
}

const offset = (at) => wall(at) - Math.floor(at / MINUTE) * MINUTE;
const daysAhead = (at) => Math.floor(wall(at) / DAY) - Math.floor(wall(now) / DAY);

/** Within an hour of a clock change it names the zone, since the time may come twice. */
export function clock(time) {
  const at = instant(time);
  const text = formats.clock.format(at).replaceAll(" ", "\u00a0");
  if (offset(at - HOUR) === offset(at + HOUR)) return text;
  return `${text} ${formats.zone.formatToParts(at).find((part) => part.type === "timeZoneName").value}`;
}

const nearDays = new Intl.RelativeTimeFormat(document.documentElement.lang, { numeric: "auto" });

/** Such as "today 17:30". */
export function when(time) {
  const at = instant(time);
  const ahead = daysAhead(at);
  const day = Math.abs(ahead) <= 1 ? nearDays.format(ahead, "day") : formats.day.format(at);
  return `${day} ${clock(at)}`;
}

export const shortWhen = (time) => (daysAhead(instant(time)) ? when(time) : clock(time));
export const dated = (time) => `${formats.date.format(instant(time))}, ${clock(time)}`;

export function tickLabel(at) {
  if (wall(at) % DAY === 0) return formats.weekday.format(at);
  const isShorter = wall(at) % HOUR === 0 && formats.hour.resolvedOptions().hour12;
  return formats[isShorter ? "hour" : "clock"].format(at);
}

const CAUSES = {
  capacity_lost: "the site has less power than planned",
  charger_offline: "the charger lost its connection",
  charger_refuses_limits: "the charger does not follow its schedule",
  charger_fault: "the charger has a fault",
  car_not_drawing: "the car is not taking power",
  car_draws_less: "the car takes less power than it is offered",
  late_start: "charging started late",
  left_early: "the car left early",
  stopped: "charging was stopped",
};
export const cause = (name) => CAUSES[name] ?? name.replaceAll("_", " ");
