// A signal over time, with a cursor that a click or a drag moves.

const MARGIN = { left: 42, right: 16, top: 8, bottom: 22 };

/** The index of the last of these rising times that is not after `time`, or -1. */
function indexAt(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Chart {
  /** With `isHeld`, each value holds up to its time, as a motor's speed does. */
  constructor(canvas, series, duration, isHeld, seek) {
    Object.assign(this, { canvas, series, duration, isHeld });
    this.edges = (series.margin ? [-1, 1] : []).map((side) =>
      series.times.map((time, index) => series.values[index] + side * this.marginAt(time)),
    );
    const shown = [0, ...series.values, ...this.edges.flat()];
    const [least, most] = [Math.min(...shown), Math.max(...shown)];
    this.step = roundStep(most - least || 1, 4);
    this.low = Math.floor(least / this.step) * this.step;
    this.high = Math.max(Math.ceil(most / this.step) * this.step, this.low + this.step);
    for (const type of ["pointerdown", "pointermove"]) {
      canvas.addEventListener(type, (event) => {
        const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
        if (event.buttons) seek((duration * (event.offsetX - MARGIN.left)) / width);
      });
    }
  }

  valueAt(time) {
    const { times, values } = this.series;
    const index = indexAt(times, time);
    return values[this.isHeld && times[index] < time ? Math.min(index + 1, times.length - 1) : index];
  }

  /** How far the value may be off, for a series that has a `margin`. */
  marginAt(time) {
    const { times, values } = this.series.margin;
    return values[Math.max(indexAt(times, time), 0)] ?? 0;
  }

  draw(time) {
    const { context, width, height } = prepare(this.canvas);
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const x = (t) => MARGIN.left + ((right - MARGIN.left) * t) / this.duration;
    const y = (value) => bottom - ((bottom - MARGIN.top) * (value - this.low)) / (this.high - this.low);

    context.fillStyle = COLOURS.label;
    context.textAlign = "right";
    for (const value of multiples(this.step, this.low, this.high)) {
      stroke(context, [[MARGIN.left, y(value)], [right, y(value)]], COLOURS.grid, 1);
      context.fillText(value, MARGIN.left - 6, y(value) + 4);
    }
    context.textAlign = "center";
    for (const t of multiples(roundStep(this.duration, Math.max(width / 70, 2)), 0, this.duration)) {
      context.fillText(`${t} s`, Math.min(x(t), width - 22), height - 5);
    }

    const { times, values } = this.series;
    for (const edge of this.edges) {
      stroke(context, times.map((t, index) => [x(t), y(edge[index])]), COLOURS.label, 0.5);
    }
    const points = times.flatMap((t, index) => {
      const point = [x(t), y(values[index])];
      return this.isHeld && index ? [[x(times[index - 1]), point[1]], point] : [point];
    });
    stroke(context, points, COLOURS.track, 1.2);
    stroke(context, [[x(time), MARGIN.top], [x(time), bottom]], COLOURS.accent, 1.2);
  }
}
