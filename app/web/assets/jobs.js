// Suggest, Optimise, Confirm and Export run on the server, while the page asks how they are getting on.
const POLL_MS = 250;
const RUNNING = { suggest: "Looking", optimise: "Optimising", confirm: "Confirming on fresh calls", export: "Making the report" };
const ENDED = { suggest: "Suggestion", optimise: "Optimised", confirm: "Confirmed on fresh calls", export: "The report is ready" };
let polling = null, shownJob = null;

const simulated = ({ headline, points, figures, conditions, run, folder, days }) => [
  conditions && make("p.hint", {}, "Against the baseline, both in the changed conditions:"),
  make("p.headline", {}, headline),
  conditions && make("p.hint", {}, "Against the baseline in today's conditions:"),
  make("p", {}, sentence(figures[0])),
  make("details", {}, make("summary", {}, "All figures, and the verdict"), figureTable(figures),
    make("dl", {}, points.flatMap(([label, words]) => [make("dt", {}, label), make("dd", {}, words)])),
    make("p.hint", {}, `From ${fixed(days / 365.25, 1)} years on Ciw, against the baseline. The run, with its workbook, is in ${folder}`)),
  make("div.row", {},
    make("a.button", { id: "report", href: withToken(`/report/${run}`), target: "_blank", rel: "noopener" }, "Open the report"),
    make("a.button", { id: "download", href: withToken(`/report/${run}`), download: "report.html" }, "Download")),
];

const OUTCOMES = {
  suggest({ edit: change, words, figures }) {
    const shown = figures.filter((reading, i) => i === 0 || reading.kpi === "survival_weighted");
    return [
      make("p.headline", {}, words),
      shown.map((reading) => make("p", { "data-kpi": reading.kpi }, sentence(reading))),
      change.kind === "move" && shown.at(-1).way !== "better" && make("p", {}, "No single move that was tried clearly helps."),
      make("p.hint", {}, "A quick estimate, on other calls than it was chosen on."),
      make("button.primary", { id: "apply", click: () => edit(change) }, "Apply"),
    ];
  },
  optimise: ({ status, notes, changed }) => [
    make("p", {}, changed ? "Its plan is on the map. Undo takes it back." : "The plan is as it was.", ` Status: ${status.replace("_", " ")}.`),
    notes.map((note) => make("p.hint", {}, note)),
  ],
  confirm: simulated,
  export: simulated,
};

function showProgress(job) {
  if (!shownJob?.running) {
    $("job").replaceChildren(make("h2", {}, RUNNING[job.kind]), make("div.row", { "aria-live": "off" },
      make("progress", { id: "progress", "aria-label": "Progress" }), make("button", { id: "stop", click: () => follow("stop") }, "Stop")),
    make("p.hint", { id: "stage", "aria-live": "off" }));
  }
  if (job.share === null) $("progress").removeAttribute("value");
  else $("progress").value = job.share;
  $("stage").textContent = [job.words, `${Math.floor(job.seconds)} s`].filter(Boolean).join(", ");
  polling = setTimeout(() => follow("job"), POLL_MS);
}

function showJob(job) {
  clearTimeout(polling);
  const box = $("job"), isNews = JSON.stringify(job) !== JSON.stringify(shownJob), hadFocus = box.contains(document.activeElement);
  box.hidden = !job;
  box.dataset.state = job?.running ? "running" : "ended";
  if (job?.running) showProgress(job);
  else if (job && isNews) {
    const body = job.result ? OUTCOMES[job.kind](job.result).flat().filter(Boolean) : [make("p", {}, job.error)];
    box.replaceChildren(make("h2", {}, job.result ? ENDED[job.kind] : "No result"), ...body);
  }
  if (hadFocus && !box.contains(document.activeElement)) (box.querySelector(":scope:not([hidden]) :is(button, a)") ?? $("station")).focus();
  // A quick solver may have ended before it was ever seen running.
  const optimised = isNews && !job?.running && (shownJob?.running ? shownJob : job)?.kind === "optimise";
  const redraw = Boolean(job?.result?.edit || shownJob?.result?.edit);
  shownJob = job;
  if (page.state) page.state.job = job;
  if (redraw) drawMap();
  for (const button of document.querySelectorAll("[data-job]")) button.disabled = Boolean(job?.running);
  if (optimised) act("state");
}

// In the queue of actions, so that a job starts on the plan that the planner sees.
function follow(action, request) {
  page.queue = page.queue.then(() => ask(action, request)).then(({ job }) => showJob(job), (error) => tell(error.message));
  return page.queue;
}

async function start(action, request) {
  await follow(action, request);
  $("job").scrollIntoView({ block: "nearest" });
  $("job").querySelector("button")?.focus({ preventScroll: true });
}

const numberIn = (input) => (input.value === "" ? undefined : Number(input.value));
for (const button of document.querySelectorAll("[data-suggest]")) {
  button.addEventListener("click", () => start("suggest", { kind: button.dataset.suggest, vehicle: city.vehicles[$("vehicle").selectedIndex] }));
}
$("optimise").addEventListener("click", () => start("optimise", { effort: { solver: $("solver").value, seconds: numberIn($("seconds")), max_moves: numberIn($("moves")) } }));
for (const action of ["confirm", "export"]) $(action).addEventListener("click", () => start(action));
