// A study is annotated by a job on the server. The state holds its id, so a reload comes back to it.
import { request } from "./api.js";
import { $, button, element, muted } from "./dom.js";
import { current, show } from "./state.js";

const json = async (route) => (await request(route)).json();
let shownId;

export async function startStudy(files, fdr) {
  const form = new FormData();
  for (const file of files) form.append("files", file, file.name);
  show({ study: (await (await request(`v1/studies?fdr=${fdr}`, form)).json()).id });
}

export async function studyView({ study: id }) {
  const holder = $("study");
  [holder.hidden, $("search").hidden] = [!id, Boolean(id)];
  if (id === shownId) return;
  if (!(shownId = id)) return holder.replaceChildren();
  const route = `v1/studies/${encodeURIComponent(id)}`;
  const close = () => (fetch(route, { method: "DELETE" }), show({}));
  const [bar, step] = [element("progress", { ariaLabel: "Progress" }), muted("Starting")];
  holder.className = "";
  holder.replaceChildren(element("div", { className: "waiting card" }, element("h2", {}, "Annotating the study"), bar, element("p", {}, step), button("Cancel", close)));
  try {
    for (let job = { state: "running" }; job.state !== "done"; await new Promise((wake) => setTimeout(wake, 200))) {
      if (current().study !== id) return;
      if ((job = await json(route)).state === "failed") throw new Error(job.error);
      [bar.value, step.textContent] = [job.share, job.step];
    }
    const source = { detail: (row) => json(`${route}/features/${row}`), structures: () => json(`${route}/structures`), close };
    await showWorkbench(holder, await json(`${route}/table`), source);
  } catch (error) {
    if (current().study !== id) return;
    [holder.hidden, $("search").hidden, shownId] = [true, false, undefined];
    history.replaceState(null, "", "#");
    throw error;
  }
}
