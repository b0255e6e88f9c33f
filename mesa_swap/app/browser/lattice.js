// Draws a lattice on a canvas. It arrives as `lattice` in app/frames.py gives it: a picture with a
// pixel for each site. CSS enlarges squares, and hexagons are painted here pixel by pixel.

// As in geometry/tiling.py: neighbours are 1 apart, and odd columns lie half a site lower.
const COLUMN_SPACING = Math.sqrt(3) / 2;
const ODD_COLUMN_DROP = 0.5;

const OUTSIDE = -1;
const TRANSPARENT = 0;
const MOST_PIXEL_RATIO = 1.5; // Each further pixel costs time in every frame.

// The index in the picture of the hexagon that holds a point in true distance, or OUTSIDE.
function hexagonAt(across, up, columns, rows) {
  // The nearest centre is in one of the two columns to either side of the point.
  const columnToLeft = Math.floor(across / COLUMN_SPACING);
  let leastSquaredDistance = Infinity;
  let index = OUTSIDE;
  for (let x = columnToLeft; x <= columnToLeft + 1; x++) {
    const drop = x % 2 === 0 ? 0 : ODD_COLUMN_DROP;
    const y = Math.round(up + drop);
    const squaredDistance = (x * COLUMN_SPACING - across) ** 2 + (y - drop - up) ** 2;
    if (squaredDistance < leastSquaredDistance) {
      leastSquaredDistance = squaredDistance;
      const inside = x >= 0 && x < columns && y >= 0 && y < rows;
      index = inside ? (rows - 1 - y) * columns + x : OUTSIDE; // A picture's rows run downwards.
    }
  }
  return index;
}

// The result of `hexagonAt` for each pixel of a canvas that shows this extent.
function hexagonsByPixel(canvas, [left, right, bottom, top], columns, rows) {
  const { width, height } = canvas;
  const indices = new Int32Array(width * height);
  for (let pixelRow = 0; pixelRow < height; pixelRow++) {
    const up = top - ((pixelRow + 0.5) * (top - bottom)) / height;
    for (let pixelColumn = 0; pixelColumn < width; pixelColumn++) {
      const across = left + ((pixelColumn + 0.5) * (right - left)) / width;
      indices[pixelRow * width + pixelColumn] = hexagonAt(across, up, columns, rows);
    }
  }
  return indices;
}

// Give a canvas the size of a picture, and copy the picture to it. Return its 2D context.
function copyPicture(canvas, picture, willReadFrequently) {
  canvas.width = picture.width;
  canvas.height = picture.height;
  const pen = canvas.getContext("2d", { willReadFrequently });
  pen.drawImage(picture, 0, 0);
  return pen;
}

function drawHexagons(canvas, picture, extent) {
  const scale = Math.min(window.devicePixelRatio, MOST_PIXEL_RATIO);
  const width = Math.max(Math.ceil(canvas.clientWidth * scale), 1);
  const height = Math.max(Math.ceil(canvas.clientHeight * scale), 1);

  // The lookup table is slow to make, so the canvas keeps it until a size changes. Its own width
  // is checked too, as it may have shown squares meanwhile.
  const sizes = [width, height, picture.width, picture.height].join();
  if (canvas.hexagons?.sizes !== sizes || canvas.width !== width) {
    canvas.width = width;
    canvas.height = height;
    const indices = hexagonsByPixel(canvas, extent, picture.width, picture.height);
    canvas.hexagons = { sizes, indices, output: new ImageData(width, height) };
  }

  // Each RGBA colour is copied as one 32-bit number.
  const { indices, output } = canvas.hexagons;
  const reader = copyPicture(document.createElement("canvas"), picture, true);
  const siteColours = new Uint32Array(reader.getImageData(0, 0, picture.width, picture.height).data.buffer);
  const pixels = new Uint32Array(output.data.buffer);
  for (let pixel = 0; pixel < indices.length; pixel++) {
    const index = indices[pixel];
    pixels[pixel] = index === OUTSIDE ? TRANSPARENT : siteColours[index];
  }
  canvas.getContext("2d").putImageData(output, 0, 0);
}

async function drawLattice(canvas, lattice) {
  const picture = new Image();
  picture.src = lattice.image;
  await picture.decode();
  if (lattice.hexagonal) {
    drawHexagons(canvas, picture, lattice.extent);
  } else {
    copyPicture(canvas, picture, false);
  }
}
