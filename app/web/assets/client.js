// The page asks, and shows what it is told. Every figure and every rule is the server's.
const $ = (id) => document.getElementById(id);
const city = JSON.parse($("city").textContent);
const map = new CityMap($("map"), city, { change: true, wheel: true });
const withToken = (path) => `${path}?${new URLSearchParams({ token: new URLSearchParams(location.search).get("token") })}`;
const page = { state: null, answer: null, selected: null, against: "baseline", asked: 0, settled: 0, simulating: false, queue: Promise.resolve() };

// A click is lost if what was pressed is drawn again before the release. So replies wait for that, up to a point.
let longestPressMs = 1000, released = null;
addEventListener("pointerdown", ({ target }) => {
  if (target.matches("select")) return; // its list swallows the release
  released = new Promise((resolve) => {
    addEventListener("pointerup", () => setTimeout(resolve), { once: true });
    setTimeout(resolve, longestPressMs);
  });
}, true);

async function ask(action, request = {}) {
  const response = await fetch(withToken(`/api/${action}`), { method: "POST", body: JSON.stringify({ against: page.against, ...request }) }).catch(() => {
    throw new Error("The server does not answer. Your work is kept: run siaga serve again, and open the address that it prints.");
  });
  const reply = response.headers.get("content-type")?.includes("json") ? await response.json() : { error: await response.text() };
  await released;
  if (!response.ok) throw Object.assign(new Error(reply.error), reply);
  return reply;
}

function tell(text, isFault = true) {
  const box = $("message");
  box.replaceChildren(make("span", {}, text), make("button", { click: () => (box.hidden = true) }, "Dismiss"));
  box.classList.toggle("fault", isFault);
  box.hidden = false;
}

// Actions go one by one, in the order that they were made. The new plan shows at once, and its figures follow.
function act(action, request) {
  $("answer").setAttribute("aria-busy", true);
  const number = ++page.asked;
  page.queue = page.queue.then(async () => {
    try {
      const state = await ask(action, request);
      $("message").hidden = true;
      showState(state);
    } catch (error) {
      tell(error.message);
      if (page.state) showState(page.state);
    }
    page.settled = number;
    fetchAnswer();
  });
  return page.queue;
}

const edit = (change) => act("edit", { edit: change });

// One at a time, and only for the latest plan: a run of quick edits does not pile up simulations.
async function fetchAnswer() {
  const number = page.asked;
  if (page.simulating || page.settled !== number) return;
  page.simulating = true;
  const answer = await ask("answer").catch((error) => error);
  page.simulating = false;
  if (number !== page.asked) return fetchAnswer();
  if (answer instanceof Error) return tell(answer.message);
  page.answer = answer;
  showAnswer(answer);
  drawMap();
  $("answer").setAttribute("aria-busy", false);
}

function drawMap() {
  const { station, origin, destination, lon, lat } = page.state.job?.result?.edit ?? {};
  const proposed = { stations: [station, origin, destination], at: lon === undefined ? null : [lat, lon] };
  map.show({ ...page.state.view, ...page.answer?.view, selected: page.selected, proposed });
}

function fill(select, choices, value = select.value) {
  select.replaceChildren(...choices.map(([key, name]) => make("option", { value: key }, name)));
  if (choices.some(([key]) => key === value)) select.value = value;
}

function showState(state) {
  const known = page.state?.view.stations, newest = state.view.stations.at(-1);
  if (known && newest.site && !known.some(({ id }) => id === newest.id)) page.selected = newest.id;
  Object.assign(page, { state, against: state.against });
  fill($("against"), state.references, state.against);
  $("undo").disabled = !state.done;
  $("redo").disabled = state.done === state.steps.length;
  $("fleet").textContent = Object.entries(state.fleet).filter(([, count]) => count).map(([name, count]) => `${count} ${name}`).join(" + ");
  $("steps").replaceChildren(...state.steps.slice(0, state.done).reverse().map((words) => make("li", {}, words)));
  showTools();
  drawMap();
  showJob(state.job);
}

$("against").addEventListener("change", (event) => {
  page.against = event.target.value;
  act("state");
});
$("undo").addEventListener("click", () => act("undo"));
$("redo").addEventListener("click", () => act("redo"));
addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || event.target.matches("dialog *, [type=number]")) return;
  event.preventDefault();
  act(key === "y" || event.shiftKey ? "redo" : "undo");
});
