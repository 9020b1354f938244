// The last request that this browser accepted: its energy, and its time of day.

import { DAY, HOUR, instant, wall } from "./format.js";

const KEY = "chargequote.last_request";

export function remember({ energy_kwh, departure }) {
  try {
    localStorage.setItem(KEY, JSON.stringify({ energy_kwh, time_of_day: wall(instant(departure)) % DAY }));
  } catch {
    // A browser may forbid storage, and then the form starts from the site's defaults.
  }
}

/** The departure is left out unless that time of day comes between an hour from now and `latest`. */
export function recall(now, latest) {
  try {
    const { energy_kwh, time_of_day } = JSON.parse(localStorage.getItem(KEY));
    const ahead = (time_of_day - (wall(now) % DAY) + DAY) % DAY;
    const guess = now - (now % 60_000) + ahead;
    // The clocks may change in between.
    const departure = guess - (wall(guess) - wall(now) - ahead);
    const fits = departure >= now + HOUR && departure <= latest;
    return { energy_kwh: Number(energy_kwh), departure: fits ? departure : null };
  } catch {
    return {};
  }
}
