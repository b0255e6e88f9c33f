// Draws a chart on a canvas. It arrives as `Chart.for_browser` in viz/live/charts.py gives it.

// The points of a series are whole numbers from 0 to this across the axes, and null in a gap.
const RESOLUTION = 10000;

// Lengths are in CSS pixels.
const MARGIN = { left: 58, right: 16, top: 8, bottom: 38 };
const TICK_LENGTH = 4;
const ROOM_FOR_X_TICK = 55;
const ROOM_FOR_Y_TICK = 24;
const OVERHANG = 4; // A point may reach this far beyond the axes.
const DOT_RADII = { dots: 1.7, spot: 4 };
const CROSS_ARM = 3;

// Black would not show on a dark page, so it stands for the colour of the text.
function visibleColour(colour, textColour) {
  const isBlack = colour === "#222222" || colour === "#000000";
  return isBlack ? textColour : colour;
}

// Round numbers from low to high, which are 1, 2 or 5 times a power of ten apart.
function ticks(low, high, most) {
  const leastStep = (high - low) / Math.max(most, 4);
  const power = 10 ** Math.floor(Math.log10(leastStep));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= leastStep);
  const values = [];
  for (let multiple = Math.ceil(low / step); multiple * step <= high; multiple++) {
    values.push(Number((multiple * step).toPrecision(9))); // 0.3, and not 0.30000000000000004
  }
  return values;
}

function tickLabel(value) {
  return Math.abs(value) >= 1e6 ? value.toExponential().replace("+", "") : String(value);
}

// The rectangle inside the axes, with functions that give a point's position on the canvas.
function plotArea(canvas, chart) {
  const { left, top } = MARGIN;
  let width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  let height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  if (chart.square) {
    width = Math.min(width, height);
    height = width;
  }
  const bottom = top + height;
  const [xLow, xHigh, yLow, yHigh] = chart.limits;
  const seriesX = (whole) => left + (whole / RESOLUTION) * width;
  const seriesY = (whole) => bottom - (whole / RESOLUTION) * height;
  const dataX = (x) => seriesX(((x - xLow) / (xHigh - xLow)) * RESOLUTION);
  const dataY = (y) => seriesY(((y - yLow) / (yHigh - yLow)) * RESOLUTION);
  return { left, top, bottom, width, height, seriesX, seriesY, dataX, dataY };
}

function drawLine(pen, fromX, fromY, toX, toY) {
  pen.beginPath();
  pen.moveTo(fromX, fromY);
  pen.lineTo(toX, toY);
  pen.stroke();
}

function drawXAxis(pen, area, [low, high], label) {
  drawLine(pen, area.left, area.bottom, area.left + area.width, area.bottom);
  pen.textAlign = "center";
  for (const value of ticks(low, high, area.width / ROOM_FOR_X_TICK)) {
    const x = area.dataX(value);
    drawLine(pen, x, area.bottom, x, area.bottom + TICK_LENGTH);
    pen.fillText(tickLabel(value), x, area.bottom + 13);
  }
  pen.fillText(label, area.left + area.width / 2, area.bottom + 30);
}

function drawYAxis(pen, area, [low, high], label) {
  drawLine(pen, area.left, area.top, area.left, area.bottom);
  pen.textAlign = "right";
  for (const value of ticks(low, high, area.height / ROOM_FOR_Y_TICK)) {
    const y = area.dataY(value);
    drawLine(pen, area.left - TICK_LENGTH, y, area.left, y);
    pen.fillText(tickLabel(value), area.left - 6, y);
  }
  const longestLabel = pen.canvas.clientHeight - 10;
  pen.textAlign = "center";
  pen.rotate(-Math.PI / 2);
  pen.fillText(label, -area.top - area.height / 2, 8, longestLabel);
  pen.rotate(Math.PI / 2);
}

function drawSeries(pen, area, xs, ys, look) {
  const dotRadius = DOT_RADII[look];
  pen.setLineDash(look === "dashed" ? [6, 4] : []);
  pen.lineWidth = look === "crosses" ? 1.1 : 1.6;
  pen.beginPath();
  let afterGap = true;
  for (let index = 0; index < xs.length; index++) {
    if (xs[index] === null || ys[index] === null) {
      afterGap = true;
      continue;
    }
    const x = area.seriesX(xs[index]);
    const y = area.seriesY(ys[index]);
    if (dotRadius) {
      pen.moveTo(x + dotRadius, y);
      pen.arc(x, y, dotRadius, 0, 2 * Math.PI);
    } else if (look === "crosses") {
      pen.moveTo(x - CROSS_ARM, y + CROSS_ARM);
      pen.lineTo(x + CROSS_ARM, y - CROSS_ARM);
      pen.moveTo(x - CROSS_ARM, y - CROSS_ARM);
      pen.lineTo(x + CROSS_ARM, y + CROSS_ARM);
    } else if (afterGap) {
      pen.moveTo(x, y);
    } else {
      pen.lineTo(x, y);
    }
    afterGap = false;
  }
  if (dotRadius) {
    pen.fill();
  } else {
    pen.stroke();
  }
}

function drawChart(canvas, chart) {
  // To set a canvas's size also clears it.
  const scale = window.devicePixelRatio;
  const { clientWidth, clientHeight } = canvas;
  canvas.width = clientWidth * scale;
  canvas.height = clientHeight * scale;
  const area = plotArea(canvas, chart);
  const textColour = getComputedStyle(canvas).color;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = textColour;
  pen.strokeStyle = textColour;

  const [xLow, xHigh, yLow, yHigh] = chart.limits;
  const [xLabel, yLabel] = chart.labels;
  drawXAxis(pen, area, [xLow, xHigh], xLabel);
  drawYAxis(pen, area, [yLow, yHigh], yLabel);
  pen.textAlign = "center";
  for (const [x, y, text] of chart.texts) {
    pen.fillText(text, area.dataX(x), area.dataY(y));
  }

  pen.beginPath();
  pen.rect(area.left - OVERHANG, area.top - OVERHANG, area.width + 2 * OVERHANG, area.height + 2 * OVERHANG);
  pen.clip();
  pen.strokeStyle = "#888";
  pen.setLineDash([2, 3]);
  for (const mark of chart.marks) {
    drawLine(pen, area.dataX(mark), area.top, area.dataX(mark), area.bottom);
  }
  for (const [xs, ys, colour, look] of chart.series) {
    pen.fillStyle = visibleColour(colour, textColour);
    pen.strokeStyle = pen.fillStyle;
    drawSeries(pen, area, xs, ys, look);
  }
}
