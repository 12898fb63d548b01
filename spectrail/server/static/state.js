// All that the page shows follows from the URL's fragment, so links can be shared and Back works.
export function current() {
  const state = {};
  for (const [key, text] of new URLSearchParams(location.hash.slice(1))) {
    try {
      state[key] = JSON.parse(text);
    } catch {
      throw new Error("This link is cut short or damaged.");
    }
  }
  return state;
}

export function show(state) {
  const entries = Object.entries(state).filter(([, value]) => value !== undefined);
  const hash = `#${new URLSearchParams(entries.map(([key, value]) => [key, JSON.stringify(value)]))}`;
  if (hash !== location.hash) history.pushState(null, "", hash);
  dispatchEvent(new Event("statechange"));
}

export const change = (changes) => show({ ...current(), ...changes });

export const NO_GRAPH = { root: undefined, opened: undefined, edge: undefined, pair: undefined, loop: undefined };
