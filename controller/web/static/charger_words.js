// How both pages of chargers put things.

import { instant } from "./format.js";

/** Its last attempt to connect was turned away. */
export const isRefused = (c) =>
  !c.online && Boolean(c.refusal) && (!c.last_seen || instant(c.refused_at) >= instant(c.last_seen));

/** A word and its tone. */
export function stateOf(charger) {
  if (charger.problem) return ["Not in use", "bad"];
  if (charger.blocked) return ["Blocked", "warn"];
  if (isRefused(charger)) return ["Refused", "bad"];
  if (!charger.online) return [charger.last_seen ? "Offline" : "Never connected", "warn"];
  if (charger.statuses.includes("faulted")) return ["Faulted", "bad"];
  if (charger.statuses.every((status) => status === "unavailable")) return ["Out of service", "warn"];
  return ["Online", "good"];
}

/** By the name under which the gateway is reached now. */
export function ocppAddress({ ports }, id, securityProfile = 1) {
  const scheme = ports.ws && securityProfile === 1 ? "ws" : "wss";
  const isOwn = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  return `${scheme}://${isOwn ? "GATEWAY" : location.hostname}:${ports[scheme]}/${encodeURIComponent(id)}`;
}
