// Named alternatives, and saving a plan. A name that is taken is replaced only on a second, separate press.
const NAMINGS = {
  keep: ["Keep as an alternative", "It stays with your work, to compare or to come back to.", () => act("state")],
  save: ["Save as a plan", "A file that the other commands read. A plan with a new site is saved in a copy of the city.", ({ path }) => tell(`Saved as ${path}`, false)],
};
let naming = null;

function showFault(error) {
  $("naming-fault").textContent = error?.message ?? "";
  $("replace").hidden = !error?.taken;
}

async function submitName(overwrite) {
  try {
    await page.queue;
    const reply = await ask(naming, { name: $("name").value, overwrite });
    $("naming").close();
    NAMINGS[naming][2](reply);
  } catch (error) {
    showFault(error);
  }
}

for (const [action, [title, about]] of Object.entries(NAMINGS)) {
  $(action).addEventListener("click", () => {
    naming = action;
    [$("naming-title").textContent, $("naming-about").textContent, $("name").value] = [title, about, ""];
    showFault(null);
    $("naming").showModal();
  });
}
$("name").addEventListener("input", () => showFault(null));
$("name").addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), submitName(false)));
$("named").addEventListener("click", () => submitName(false));
$("replace").addEventListener("click", () => submitName(true));

function takeUp(name) {
  $("side-by-side").close();
  act("take-up", { name });
}

async function showSideBySide() {
  $("columns").replaceChildren(make("p.hint", {}, "Simulating…"));
  await page.queue;
  fill($("plans"), page.state.plans.map((name) => [name, name]));
  try {
    const { columns } = await ask("side-by-side"), row = (first, cell, more) => make("tr", more, first, columns.map(cell));
    const choices = ({ name, kept }) => make("td", {}, kept && [
      make("button", { "aria-label": `Open ${name}`, click: () => takeUp(name) }, "Open"), " ",
      make("button", { "aria-label": `Delete ${name}`, click: () => confirm(`Delete ${name}?`) && act("forget", { name }).then(showSideBySide) }, "Delete"),
    ]);
    $("columns").replaceChildren(make("table", {},
      make("thead", {}, row(make("td"), ({ name }) => make("th", {}, name))),
      make("tbody", {},
        row(make("td"), ({ about }) => make("td.hint", {}, about.map((line) => make("div", {}, line)))),
        columns[0].figures.map((reading, i) => row(labelCell(reading), ({ figures }, place) => make("td", {},
          make("div.after", {}, level(figures[i].after, reading)), place > 0 && changeMark(figures[i])), { "data-kpi": reading.kpi })),
        row(make("td"), choices))));
  } catch (error) {
    $("columns").replaceChildren(make("p", { role: "alert" }, error.message));
  }
}

$("compare").addEventListener("click", () => {
  $("side-by-side").showModal();
  showSideBySide();
});
$("take-up").addEventListener("click", () => takeUp($("plans").value));
for (const button of document.querySelectorAll("[data-dismiss]")) button.addEventListener("click", () => button.closest("dialog").close());
