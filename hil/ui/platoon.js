// The platoon from above, driving to the right. The gaps are to scale with each other.

const CAR = { length: 62, width: 26, margin: 30, leastGap: 4 }; // pixels

/** `rows` has the newest row of each follower, from the front. `own` is the one on the bus. */
function drawPlatoon(canvas, rows, own) {
  const { pen, width, height } = surface(canvas);
  const middle = height / 2 + 2;
  const length = Math.min(CAR.length, width / (2.2 * (rows.length + 1)));
  const desired = rows.map((row) => sum(row.range, row.spacing_error) ?? 1);
  const gaps = rows.map((row, n) => Math.max(row.range ?? desired[n], 0));
  const total = (values) => values.reduce((a, b) => a + b, 0);
  const room = width - 2 * CAR.margin - length * (rows.length + 1) - CAR.leastGap * rows.length;
  const scale = room / Math.max(total(gaps), 1.5 * total(desired));
  pen.fillStyle = colour("back");
  pen.fillRect(0, middle - 21, width, 42);
  pen.textAlign = "center";

  let front = width - CAR.margin - (room - total(gaps) * scale) / 2;
  const [first] = rows;
  if (first.range != null) {
    const speed = sum(first.speed, first.range_rate);
    drawCar(pen, front, middle, length, { name: "car ahead", speed, fill: colour("dim") });
  }
  rows.forEach((row, n) => {
    const rear = front - length;
    front = rear - CAR.leastGap - gaps[n] * scale;
    if (row.range != null) drawGap(pen, front, rear, middle, row.range);
    const name = length < CAR.length ? row.vehicle : `${row.vehicle}: ${row.mode}`;
    const marked = row.vehicle === own;
    drawCar(pen, front, middle, length, { name, speed: row.speed, fill: colour(row.mode), marked });
  });
}

function drawCar(pen, front, middle, length, { name, speed, fill, marked }) {
  const rear = front - length;
  pen.beginPath();
  pen.roundRect(rear, middle - CAR.width / 2, length, CAR.width, [5, 11, 11, 5]);
  Object.assign(pen, { fillStyle: fill, strokeStyle: colour("text"), lineWidth: 2 });
  pen.fill();
  if (marked) pen.stroke();
  pen.fillStyle = "#0007";
  pen.fillRect(rear + 0.6 * length, middle - 9, 0.14 * length, 18);
  pen.fillRect(rear + 0.16 * length, middle - 8, 0.08 * length, 16);
  pen.fillStyle = colour(marked ? "text" : "dim");
  pen.fillText(name, rear + length / 2, middle - 28);
  pen.fillText(`${fixed(speed, 1)} m/s`, rear + length / 2, middle + 35);
}

function drawGap(pen, from, to, middle, metres) {
  if (to - from < 44) return;
  pen.fillStyle = colour("first");
  pen.fillRect(from + 4, middle + 5, to - from - 8, 1);
  for (const x of [from + 4, to - 5]) pen.fillRect(x, middle + 1, 1, 9);
  pen.fillStyle = colour("text");
  pen.fillText(`${fixed(metres)} m`, (from + to) / 2, middle - 1);
}
