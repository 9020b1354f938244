// Addresses are relative, so that a proxy may serve the pages under any prefix.

const POLL_MS = 2000;
const READ_TIMEOUT_MS = 10_000;
// A command may wait for a charger's answer, and a report may read a year of sessions.
const COMMAND_TIMEOUT_MS = 90_000;

export class Failure extends Error {
  /** `status` is 0 when nothing answered. */
  constructor(status, { error, reason }) {
    super(`${error[0].toUpperCase()}${error.slice(1)}.`);
    Object.assign(this, { status, error, reason });
  }
}

/** Without a login typed into the address bar, which fetch would refuse. */
export const address = (path) => new URL(path, location.origin + location.pathname);

/** A GET, or with a body a POST. */
export async function call(path, body, { isSlow = Boolean(body) } = {}) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), isSlow ? COMMAND_TIMEOUT_MS : READ_TIMEOUT_MS);
  const post = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response, answer;
  try {
    response = await fetch(address(path), { signal: abort.signal, ...post });
    answer = await response.json();
  } catch {
    throw new Failure(0, { error: "there is no connection to the site" });
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw new Failure(response.status, answer);
  return answer;
}

/** Runs `refresh` while the page is in view, one at a time. Returns a way to run it sooner. */
export function keepFresh(refresh) {
  let timer, isRunning, isWanted;
  async function run() {
    isWanted = isRunning;
    if (isRunning) return;
    clearTimeout(timer);
    isRunning = true;
    try {
      await refresh();
    } finally {
      isRunning = false;
      if (!document.hidden) timer = setTimeout(run, isWanted ? 0 : POLL_MS);
    }
  }
  document.addEventListener("visibilitychange", () => document.hidden || run());
  run();
  return run;
}
