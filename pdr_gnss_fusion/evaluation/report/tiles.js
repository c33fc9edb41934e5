// The street map under the tracks. Tiles are asked for only where the view has come to rest.

const DEEPEST_ZOOM = 19;
const LARGEST_TILE = 40000; // px; browsers cannot draw one much larger
const tiles = new Map(); // by "zoom/x/y"
let wanted = [];
let tileTimer;

// The side of a tile and the corner of the world, in the map's metres.
const tileSide = (zoom) => [projection.east, -projection.north].map((m) => (2 * Math.PI * m) / 2 ** zoom);
const worldCorner = [
  (-Math.PI - projection.lon) * projection.east,
  (Math.PI - projection.northing) * projection.north,
];

function tilesInView() {
  const axes = mapAxes();
  const ideal = Math.log2(tileSide(0)[0] / (axes[0].value(256) - axes[0].value(0)));
  const zoom = Math.max(0, Math.min(DEEPEST_ZOOM, Math.round(ideal)));
  const [[left, right], [top, bottom]] = axes.map((axis, index) =>
    [0, axis.length].map((pixel) =>
      Math.floor((axis.value(pixel) - worldCorner[index]) / tileSide(zoom)[index]),
    ),
  );
  const found = [];
  for (let y = Math.max(top, 0); y <= Math.min(bottom, 2 ** zoom - 1); y++) {
    for (let x = Math.max(left, -(2 ** zoom)); x <= Math.min(right, 2 ** (zoom + 1)); x++) {
      found.push({ zoom, x, y });
    }
  }
  return found;
}

function requestTiles() {
  wanted = tilesInView().map(({ zoom, x, y }) => {
    const key = `${zoom}/${x}/${y}`;
    if (!tiles.has(key)) {
      const image = Object.assign(new Image(), { alt: "", hidden: true });
      const tile = { zoom, x, y, image, state: "loading" };
      image.onload = image.onerror = ({ type }) => {
        tile.state = type;
        tilesSettled();
      };
      const numbers = { z: zoom, x: (x + 2 ** zoom) % 2 ** zoom, y };
      image.src = page.tiles.template.replace(/\{([zxy])\}/g, (_, name) => numbers[name]);
      byId("tiles").append(image);
      tiles.set(key, tile);
    }
    return tiles.get(key);
  });
  tilesSettled();
}

// Tiles of other views fill in until all of this one's have come, and for those that fail.
function tilesSettled() {
  const failed = wanted.filter(({ state }) => state === "error").length;
  const whole = wanted.every(({ state }) => state === "load");
  for (const [key, tile] of tiles) {
    if (wanted.includes(tile) || (tile.state === "load" && !whole)) continue;
    tile.image.onload = tile.image.onerror = null;
    tile.image.removeAttribute("src");
    tile.image.remove();
    tiles.delete(key);
  }
  placeTiles();
  const asFile = location.protocol === "file:" ? ", or refuse a page that is opened as a file (--serve mends that)" : "";
  byId("tile-status").textContent = failed
    ? `The street map did not load: ${failed} of ${wanted.length} tiles failed. You may be ` +
      `offline, or ${page.tiles.host} may lack them${asFile}. The tracks do not need it.`
    : "";
}

function placeTiles() {
  const axes = mapAxes();
  for (const tile of tiles.values()) {
    const edge = (index, number) =>
      Math.round(axes[index].pixel(worldCorner[index] + number * tileSide(tile.zoom)[index]));
    const [left, top] = [edge(0, tile.x), edge(1, tile.y)];
    const box = { left, top, width: edge(0, tile.x + 1) - left, height: edge(1, tile.y + 1) - top };
    for (const [name, pixels] of Object.entries(box)) tile.image.style[name] = `${pixels}px`;
    tile.image.style.zIndex = Number(wanted.includes(tile));
    tile.image.hidden = tile.state !== "load" || box.width > LARGEST_TILE;
  }
}

if (page.tiles?.osm && location.protocol === "file:") {
  byId("tile-status").textContent =
    "There is no street map: OpenStreetMap requires a Referer, which a page that is opened as " +
    "a file does not send. Run the command again with --serve.";
} else if (page.tiles) {
  whenMoved.push((rests) => {
    placeTiles();
    clearTimeout(tileTimer);
    if (rests) tileTimer = setTimeout(requestTiles, 120);
  });
  addEventListener("online", () => {
    wanted = [];
    tilesSettled();
    requestTiles();
  });
}
