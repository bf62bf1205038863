// One time drives the 3D view, the charts and the readouts.

const element = (id) => document.getElementById(id);
const run = JSON.parse(element("data").textContent);
const duration = run.times.at(-1) || 1;
const statusTimes = run.statuses.map((status) => status.time);
let time = 0;
let animation = null;

const scene = new Scene(element("scene"), run, draw);
const motor = new Chart(element("motor"), run.motor, duration, true, seek);
const error = new Chart(element("error"), run.error, duration, false, seek);
const estimates = run.estimates.filter((series) => series.times.length).map((series) => {
  const [box, title, now, canvas] = ["div", "h3", "output", "canvas"].map((tag) => document.createElement(tag));
  Object.assign(canvas, { className: "chart", role: "img", ariaLabel: series.title });
  title.append(series.title, now);
  box.append(title, canvas);
  element("estimates").lastElementChild.append(box);
  return { chart: new Chart(canvas, series, duration, false, seek), now };
});
element("estimates").hidden = !estimates.length;
element("plan-hint").hidden = !run.plans.length;

// Cruise and pulse speeds lie either side of a threshold that is about half the fastest.
const speeds = run.motor.values.map(Math.abs).filter((rpm) => rpm > 0).sort((a, b) => a - b);
const pulseRpm = Math.max(0.55 * speeds.at(-1), 1.5 * speeds[speeds.length >> 3]);

function robotAt(frame) {
  const next = Math.min(frame + 1, run.times.length - 1);
  const share = (time - run.times[frame]) / (run.times[next] - run.times[frame] || 1);
  const [head, nextHead] = [run.markers[frame][0], run.markers[next][0]];
  // The robot rolls too far between frames to blend them, so only its position is blended.
  const shift = plus([0, 0, 0], plus(nextHead, head, -1), share);
  const markers = run.markers[frame].map((marker) => plus(marker, shift));
  const shape = run.shapes[Math.max(indexAt(run.shapeTimes, time), 0)];
  return {
    markers,
    flagellum: shape ? shape.map((point) => plus(markers[0], point)) : null,
    plan: run.plans[indexAt(run.planTimes, time)] ?? [],
    isPulsing: Math.abs(motor.valueAt(time)) > pulseRpm,
  };
}

function draw() {
  const frame = indexAt(run.times, time);
  scene.draw(frame, robotAt(frame), element("follow").checked);
  motor.draw(time);
  error.draw(time);
  for (const { chart, now } of estimates) {
    chart.draw(time);
    const value = chart.valueAt(time) ?? "";
    now.value = value !== "" && chart.series.margin ? `${value} ± ${chart.marginAt(time)}` : value;
  }
  element("time").value = time;
  element("clock").value = `${time.toFixed(1)} s`;
  element("motor-now").value = motor.valueAt(time)?.toFixed(1) ?? "";
  element("error-now").value = error.valueAt(time)?.toFixed(2) ?? "";
  element("status").textContent = run.statuses[indexAt(statusTimes, time)]?.text ?? "";
}

function seek(wanted) {
  time = Math.max(0, Math.min(duration, wanted));
  draw();
}

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  element("play").textContent = "Play";
}

function play() {
  if (time >= duration) time = 0;
  let before = null;
  const advance = (now) => {
    seek(time + (element("rate").value * (now - (before ?? now))) / 1000);
    before = now;
    if (time < duration) animation = requestAnimationFrame(advance);
    else pause();
  };
  animation = requestAnimationFrame(advance);
  element("play").textContent = "Pause";
}

const rates = [1, 3, 10, 30, 100, 300, 1000];
const firstRate = rates.find((rate) => duration / rate < 45) ?? rates.at(-1);
for (const rate of rates) element("rate").add(new Option(`${rate}×`, rate, false, rate === firstRate));

element("error").parentElement.hidden = !run.error.times.length;
element("time").max = duration;
element("time").addEventListener("input", (event) => seek(event.target.valueAsNumber));
element("play").addEventListener("click", () => (animation === null ? play() : pause()));
element("follow").addEventListener("change", draw);
for (const button of document.querySelectorAll("[data-time]")) {
  button.addEventListener("click", () => seek(Number(button.dataset.time)));
}
addEventListener("resize", draw);
draw();
