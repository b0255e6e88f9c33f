// A chart arrives as `viz.charts.Chart.for_browser` gives it.

const GRID = 10000;

// Black would not show on a dark page, so it stands for the colour of the text.
const shade = (colour, ink) => (colour === "#222222" || colour === "#000000" ? ink : colour);

function ticks(low, high, most) {
  const least = (high - low) / Math.max(most, 4), power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= least), found = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) found.push(+(k * step).toPrecision(9));
  return found;
}

function tickLabel(value) {
  return Math.abs(value) >= 1e6 ? value.toExponential().replace("+", "") : String(value);
}

function drawSeries(pen, [xs, ys, , look], across, up) {
  pen.setLineDash(look === "dashed" ? [6, 4] : []);
  pen.lineWidth = look === "crosses" ? 1.1 : 1.6;
  pen.beginPath();
  let joined = false;
  xs.forEach((_, k) => {
    const x = across(xs[k]), y = up(ys[k]), there = xs[k] !== null && ys[k] !== null;
    if (there && (look === "dots" || look === "spot")) {
      const radius = look === "dots" ? 1.7 : 4;
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    } else if (there && look === "crosses") {
      for (const side of [-3, 3]) pen.moveTo(x - 3, y - side), pen.lineTo(x + 3, y + side);
    } else if (there) {
      joined ? pen.lineTo(x, y) : pen.moveTo(x, y);
    }
    joined = there;
  });
  look === "dots" || look === "spot" ? pen.fill() : pen.stroke();
}

function drawChart(canvas, chart) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  [canvas.width, canvas.height] = [width * scale, height * scale];
  const pen = canvas.getContext("2d"), ink = getComputedStyle(canvas).color;
  let [left, top, wide, high] = [58, 8, width - 74, height - 46];
  if (chart.square) wide = high = Math.min(wide, high);
  const [x0, x1, y0, y1] = chart.limits;
  const across = (place) => left + (place / GRID) * wide;
  const up = (place) => top + high - (place / GRID) * high;
  const atX = (x) => across(((x - x0) / (x1 - x0)) * GRID);
  const atY = (y) => up(((y - y0) / (y1 - y0)) * GRID);
  const line = (...ends) => {
    pen.beginPath();
    pen.moveTo(ends[0], ends[1]);
    pen.lineTo(ends[2], ends[3]);
    pen.stroke();
  };

  pen.scale(scale, scale);
  Object.assign(pen, { font: "12px sans-serif", textBaseline: "middle", textAlign: "center" });
  pen.fillStyle = pen.strokeStyle = ink;
  line(left, top, left, top + high);
  line(left, top + high, left + wide, top + high);
  for (const x of ticks(x0, x1, wide / 55)) {
    line(atX(x), top + high, atX(x), top + high + 4);
    pen.fillText(tickLabel(x), atX(x), top + high + 13);
  }
  pen.fillText(chart.labels[0], left + wide / 2, top + high + 30);
  for (const [x, y, text] of chart.words) pen.fillText(text, atX(x), atY(y));
  pen.rotate(-Math.PI / 2);
  pen.fillText(chart.labels[1], -top - high / 2, 8, height - 10);
  pen.rotate(Math.PI / 2);
  pen.textAlign = "right";
  for (const y of ticks(y0, y1, high / 24)) {
    line(left - 4, atY(y), left, atY(y));
    pen.fillText(tickLabel(y), left - 6, atY(y));
  }

  pen.beginPath();
  pen.rect(left - 4, top - 4, wide + 8, high + 8);
  pen.clip();
  pen.strokeStyle = "#888";
  pen.setLineDash([2, 3]);
  for (const mark of chart.marks) line(atX(mark), top, atX(mark), top + high);
  for (const series of chart.series) {
    pen.fillStyle = pen.strokeStyle = shade(series[2], ink);
    drawSeries(pen, series, across, up);
  }
}
