"use strict";
// Scrolling plots. Text from a run reaches the page only through textContent and fillText.

const $ = (id) => document.getElementById(id);
const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`);
const fixed = (value, digits = 2) => (value == null ? "-" : value.toFixed(digits));
const sum = (a, b) => (a == null || b == null ? null : a + b);
const scaled = (value, factor) => (value == null ? null : value * factor);

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

/** A cleared canvas at the screen's resolution, to be drawn on in CSS pixels. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}

/** Round values between low and high: about `count` of them. */
function ticks(low, high, count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((n) => (high - low) / (n * power) <= count);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 2 * count);
  return Array.from({ length }, (_, n) => +((first + n) * step).toPrecision(10));
}

/** `least` is the smallest span of the axis, so that noise does not fill a plot. */
function plotsFor(row) {
  return [
    { title: "Gap, m", least: 0.2, lines: {
      actual: (r) => r.range, desired: (r) => sum(r.range, r.spacing_error) } },
    { title: "Speed, m/s", least: 0.5, lines: {
      own: (r) => r.speed, "car ahead": (r) => sum(r.speed, r.range_rate) } },
    { title: "Acceleration, m/s²", least: 1, lines: {
      actual: (r) => r.accel, command: (r) => r.accel_cmd } },
    actuatorPlot(row),
  ];
}

function actuatorPlot(row) {
  if (row.throttle != null) {
    return { title: "Pedals, %", least: 10, lines: {
      throttle: (r) => scaled(r.throttle, 100), brake: (r) => scaled(r.brake, 100) } };
  }
  const [column, title, least] = row.current_cmd != null ? ["current_cmd", "Motor current, A", 1]
    : row.force_cmd != null ? ["force_cmd", "Force, N", 10] : ["accel_cmd", "Request, m/s²", 1];
  const part = (sign) => (r) => (r[column] == null ? null : Math.max(sign * r[column], 0));
  return { title, least, lines: { drive: part(1), brake: part(-1) } };
}

class Plot {
  static MARGIN = { left: 40, right: 8, top: 4, bottom: 17 };

  constructor({ title, least, lines }) {
    this.least = least;
    this.canvas = element("canvas");
    this.canvas.role = "img";
    this.canvas.ariaLabel = title;
    const heading = element("h2", title);
    this.lines = Object.entries(lines).map(([name, read], n) => {
      const line = { read, colour: colour(n ? "second" : "first"), value: element("b") };
      const label = element("span", `${name} `, line.value);
      label.style.color = line.colour;
      heading.append(label);
      return line;
    });
    this.section = element("section", "", heading, element("div", "", this.canvas));
  }

  /** `rows` are one follower's, from `start` to `end` in time. */
  draw(rows, start, end) {
    const { pen, width, height } = surface(this.canvas);
    const { left, right, top, bottom } = Plot.MARGIN;
    const series = this.lines.map((line) => rows.map(line.read));
    const [low, high] = this.limits(series.flat().filter((value) => value != null));
    const x = (t) => left + ((t - start) / (end - start)) * (width - left - right);
    const y = (value) => top + ((high - value) / (high - low)) * (height - top - bottom);
    this.shadeModes(pen, rows, x, top, height - top - bottom);
    for (const value of ticks(low, high, 5)) {
      this.rule(pen, [left, y(value), width - left - right, 1], value, left - 5, y(value) + 4, "right");
    }
    for (const t of ticks(start, end, 6)) {
      this.rule(pen, [x(t), top, 1, height - top - bottom], t, x(t), height - 3, "center");
    }
    for (const n of [1, 0]) {
      const line = this.lines[n];
      line.value.textContent = fixed(series[n].at(-1));
      pen.beginPath();
      series[n].forEach((value, k) => {
        if (value != null) pen[series[n][k - 1] == null ? "moveTo" : "lineTo"](x(rows[k].t), y(value));
      });
      Object.assign(pen, { strokeStyle: line.colour, lineWidth: 1.5, lineJoin: "round" });
      pen.stroke();
    }
  }

  limits(values) {
    const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
    const half = Math.max(high - low, this.least) * 0.55;
    return [(low + high) / 2 - half, (low + high) / 2 + half];
  }

  rule(pen, box, label, x, y, align) {
    pen.fillStyle = colour("line");
    pen.fillRect(...box.map(Math.round));
    Object.assign(pen, { fillStyle: colour("dim"), textAlign: align });
    pen.fillText(label, x, y);
  }

  /** The time in any mode but `active` has that mode's colour behind it. */
  shadeModes(pen, rows, x, top, height) {
    pen.globalAlpha = 0.13;
    let first = rows[0];
    for (const row of rows) {
      if (row.mode === first.mode && row !== rows.at(-1)) continue;
      pen.fillStyle = colour(first.mode);
      if (first.mode !== "active") pen.fillRect(x(first.t), top, x(row.t) - x(first.t), height);
      first = row;
    }
    pen.globalAlpha = 1;
  }
}
