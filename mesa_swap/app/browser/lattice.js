// A lattice arrives as a picture with a pixel for each site.

// For each pixel of a canvas, the place in that picture of the hexagon that holds it, or -1.
function hexagonsByPixel(canvas, [left, right, bottom, top], columns, rows) {
  const places = new Int32Array(canvas.width * canvas.height), spacing = Math.sqrt(3) / 2;
  for (let j = 0, pixel = 0; j < canvas.height; j++) {
    const up = top - ((j + 0.5) * (top - bottom)) / canvas.height;
    for (let i = 0; i < canvas.width; i++, pixel++) {
      const across = left + ((i + 0.5) * (right - left)) / canvas.width;
      let nearest = Infinity;
      for (let x = Math.floor(across / spacing), last = x + 1; x <= last; x++) {
        const lower = (x & 1) / 2, y = Math.round(up + lower);
        const distance = (x * spacing - across) ** 2 + (y - lower - up) ** 2;
        if (distance < nearest) {
          nearest = distance;
          const inside = x >= 0 && x < columns && y >= 0 && y < rows;
          places[pixel] = inside ? (rows - 1 - y) * columns + x : -1;
        }
      }
    }
  }
  return places;
}

async function drawLattice(canvas, lattice) {
  const image = new Image();
  image.src = lattice.image;
  await image.decode();
  const squares = lattice.hexagonal ? document.createElement("canvas") : canvas;
  [squares.width, squares.height] = [image.width, image.height];
  const pen = squares.getContext("2d", { willReadFrequently: lattice.hexagonal });
  pen.drawImage(image, 0, 0);
  if (!lattice.hexagonal) return;

  const scale = Math.min(window.devicePixelRatio, 1.5);
  const size = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.ceil(n * scale) || 1);
  const key = [...size, image.width, image.height].join();
  if (canvas.hexagons?.key !== key || canvas.width !== size[0]) {
    [canvas.width, canvas.height] = size;
    const places = hexagonsByPixel(canvas, lattice.extent, image.width, image.height);
    canvas.hexagons = { key, places, picture: new ImageData(...size) };
  }
  const { places, picture } = canvas.hexagons;
  const sites = new Uint32Array(pen.getImageData(0, 0, image.width, image.height).data.buffer);
  const pixels = new Uint32Array(picture.data.buffer);
  for (let k = 0; k < places.length; k++) pixels[k] = places[k] < 0 ? 0 : sites[places[k]];
  canvas.getContext("2d").putImageData(picture, 0, 0);
}
