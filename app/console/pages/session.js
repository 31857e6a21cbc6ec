// Any page's link to the session.

const POLL_MS = 100;
const PATIENCE_S = 2;

const rest = () => new Promise((wake) => setTimeout(wake, POLL_MS));

// Calls show(state, frames) with each answer, and trouble(text) with what is wrong, or "" if nothing is.
// `trouble` also gets `true` if the server answers and only the session is silent.
// With `atOnce`, a request always waits at the server, which answers it the moment that it has news.
export async function follow(show, trouble, { atOnce = false } = {}) {
  const route = atOnce ? "news" : "state";
  for (let count = 0; ; ) {
    let answer;
    try {
      const signal = AbortSignal.timeout(1000 * PATIENCE_S);
      answer = await (await fetch(`${route}?since=${count}`, { signal })).json();
    } catch {
      trouble("Connection lost. The rig may still be running: see its terminal, where Ctrl-C stops it.");
      await rest();
      continue;
    }
    const { state, frames, silent_s } = answer;
    count = answer.count;
    if (state) show(state, frames);
    if (state?.ended) return trouble("The session has ended. Its summary is in the terminal.");
    if (!state) trouble("Waiting for the session to begin.");
    else if (silent_s <= PATIENCE_S) trouble("");
    else trouble(`No word from the session for ${silent_s.toFixed(0)} s. See its terminal.`, true);
    if (!atOnce) await rest();
  }
}

// Resolves to "" once the server has passed the action on, or to why it has not.
export async function act(name, fields = {}) {
  try {
    const signal = AbortSignal.timeout(1000 * PATIENCE_S);
    return await (await fetch(`actions/${name}`, { method: "POST", body: JSON.stringify(fields), signal })).text();
  } catch {
    return "The console did not answer. See the terminal.";
  }
}
