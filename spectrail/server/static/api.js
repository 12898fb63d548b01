// Calls to the server. Answers are kept for a while, so that going Back is instant.
const answers = new Map();
const KEPT_MS = 30_000;

export async function request(route, body) {
  const isJson = body && !(body instanceof FormData);
  const options = isJson ? { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } } : { body };
  const response = await fetch(route, { method: body ? "POST" : "GET", ...options }).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(detail ?? `The server answered ${response.status}.`);
}

export function ask(route, body) {
  const key = route + JSON.stringify(body);
  if (!answers.has(key)) {
    const answer = request(route, body).then((response) => response.json());
    answers.set(key, answer);
    answer.then(() => setTimeout(() => answers.delete(key), KEPT_MS), () => answers.delete(key));
  }
  return answers.get(key);
}

export async function readFile(file, name) {
  const form = new FormData();
  form.append("file", file, name);
  return (await request("v1/read", form)).json();
}
