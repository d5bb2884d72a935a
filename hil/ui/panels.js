// The panels beside the plots: settings, faults, inputs and events.

const MOST_EVENTS = 200;

const carName = (index) => (index ? `follower ${index}` : "leader");

/** A field for one setting. It shows the bridge's value, except while the operator edits it. */
class Setting {
  constructor({ name, doc, choices }, act) {
    this.name = name;
    this.field = choices
      ? element("select", "", ...choices.map((choice) => element("option", choice)))
      : element("input");
    this.field.name = name;
    this.field.dataset.needsLink = "";
    this.label = element("label", "", element("span", name), this.field);
    this.label.title = doc ?? name;
    this.field.oninput = () => (choices ? this.apply(act) : (this.field.dataset.edited = ""));
    // A half-typed value must never reach a car, so leaving the field discards it.
    this.field.onblur = () => delete this.field.dataset.edited;
    this.field.onkeydown = (event) => event.key === "Enter" && !choices && this.apply(act);
  }

  show(value) {
    const text = typeof value === "string" ? value : JSON.stringify(value);
    const editing = "edited" in this.field.dataset;
    if (!editing && this.field.value !== text) this.field.value = text;
  }

  async apply(act) {
    let value = this.field.value.trim();
    try {
      value = value && Number.isFinite(+value) ? +value : JSON.parse(value);
    } catch {
      // A word stays a string, and the bridge says whether the setting takes one.
    }
    this.field.dataset.edited = "";
    await act({ do: "set", values: { [`controller.${this.name}`]: value } });
    delete this.field.dataset.edited;
  }
}

/** It is pressed while its fault acts, and a second click clears the fault. */
class FaultButton {
  constructor(label, keys, act) {
    this.keys = keys;
    this.button = element("button", label);
    this.button.dataset.needsLink = "";
    this.button.onclick = () =>
      act({ do: this.button.ariaPressed === "true" ? "clear" : "inject", fault: keys });
  }

  show(injected) {
    const matches = (fault) => Object.entries(this.keys).every(([key, value]) => fault[key] === value);
    this.button.ariaPressed = injected.some(matches);
  }
}

function showInputs(inputs) {
  const table = $("inputs");
  $("reading").hidden = !inputs.length;
  while (table.rows.length < inputs.length) {
    table.append(element("tr", "", ...Array.from({ length: 5 }, () => element("td"))));
  }
  inputs.forEach(([name, value, unit, age, timeout, problem], n) => {
    const row = table.rows[n];
    const health = !problem ? "ok" : age == null || age > timeout ? "lost" : "fault";
    const digits = Math.abs(value) >= 1000 || (!unit && Number.isInteger(value)) ? 0 : 2;
    [name, fixed(value, digits), unit, fixed(scaled(age, 1000), 0), health].forEach((text, k) => {
      row.cells[k].textContent = text;
    });
    row.title = problem ?? `${name}: lost after ${fixed(scaled(timeout, 1000), 0)} ms`;
    row.toggleAttribute("data-bad", Boolean(problem));
  });
}

function showEvent([time, vehicle, mode, reason]) {
  const cells = [`${fixed(time)} s`, carName(vehicle), mode, reason];
  const line = element("li", "", ...cells.map((text) => element("span", text)));
  line.children[2].style.color = colour(mode);
  // The plant's events and the bridge's come by different ways, so not always in order.
  line.dataset.time = time;
  const older = [...$("events").children].find((other) => +other.dataset.time <= time);
  $("events").insertBefore(line, older ?? null);
  $("events").children[MOST_EVENTS]?.remove();
}
