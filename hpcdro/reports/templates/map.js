// The map that zooms. It takes the place of the printed map on a screen; maps/explorer.py makes its data.
// Users' text reaches the page through textContent alone.
"use strict";
(() => {
  const box = document.querySelector(".explorer");
  const data = JSON.parse(box.querySelector("script").textContent);
  const [svg, tip, search] = ["svg", ".tip", "input"].map((query) => box.querySelector(query));
  const [ground, flows, pipes, places, names] = svg.children;
  const markers = Object.fromEntries(data.markers.map((marker, layer) => [marker.kind, { ...marker, layer }]));
  const [WIDE, HIGH] = data.frame, MOST_ZOOM = 256, MOST_NAMES = 70, LINE = 14;
  const ruler = document.createElement("canvas").getContext("2d");
  let period = data.periods.at(-1), zoom = 1, centre = [0, 0], chosen = -1;
  let half, scale, points, sizes, visible, waiting = false; // as last drawn, in pixels from the centre

  function add(parent, tag, attributes = {}, text = "") {
    const space = (parent instanceof SVGElement ? svg : box).namespaceURI;
    const element = parent.appendChild(document.createElementNS(space, tag));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return element;
  }

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const onScreen = ([x, y]) => [(x - centre[0]) * scale, (centre[1] - y) * scale];
  const isSite = (n) => "sx".includes(markers[period.kinds[n]].shape);
  const hasCapacity = (n) => ["built", "existing"].includes(period.kinds[n]);

  function drawMarker(parent, { shape, face, edge }, [x, y], size) {
    const r = size / 2;
    const d = {
      o: `M${x - r} ${y}a${r} ${r} 0 1 0 ${size} 0a${r} ${r} 0 1 0 ${-size} 0`,
      s: `M${x - r} ${y - r}h${size}v${size}h${-size}z`,
      x: `M${x - r} ${y - r}l${size} ${size}m0 ${-size}l${-size} ${size}`,
      D: `M${x - 1.4 * r} ${y}L${x} ${y - 1.4 * r}L${x + 1.4 * r} ${y}L${x} ${y + 1.4 * r}z`,
      "^": `M${x} ${y - r}l${r} ${size}h${-size}z`,
    }[shape];
    add(parent, "path", { d, fill: face, stroke: edge });
  }

  // A port moves just off a site that it would hide.
  function movePorts() {
    const sites = visible.filter(isSite);
    for (const port of visible.filter((n) => period.kinds[n] === "port")) {
      for (const site of sites) {
        const away = [0, 1].map((k) => points[port][k] - points[site][k]), apart = Math.hypot(...away);
        const wanted = 0.45 * (sizes[port] + sizes[site]);
        if (apart >= wanted) continue;
        points[port] = points[site].map((at, k) => at + wanted * (apart ? away[k] / apart : -k));
        break;
      }
    }
  }

  function drawFlows() {
    const paths = new Map(), stops = [...points, ...period.forks.map(onScreen)], toChosen = new Set([chosen]);
    for (const [source, from, to, width, kind] of period.links) { // a branch comes before its trunk
      if (toChosen.has(to)) toChosen.add(from);
      const faint = chosen >= 0 && source !== chosen && !toChosen.has(to);
      const look = `${kind}${faint ? " faint" : ""},${width}`;
      paths.set(look, `${paths.get(look) ?? ""}M${stops[from]}L${stops[to]}`);
    }
    flows.replaceChildren();
    for (const [look, d] of paths) {
      const [kind, width] = look.split(",");
      add(flows, "path", { d, class: kind, "stroke-width": (width * scale) / zoom + 0.3 });
    }
  }

  function drawPipes() {
    pipes.replaceChildren();
    for (const [from, to, width, isNew, name, note, number] of period.pipes) {
      const course = [points[from], ...(data.bends[number] ?? []).map(onScreen), points[to]];
      const d = `M${course.join("L")}`, look = { class: isNew ? "laid" : "pipe", "stroke-width": (width * scale) / zoom };
      add(pipes, "path", { d, ...look });
      add(pipes, "path", { d, class: "reach" }).told = [name, note];
    }
  }

  function drawScale() {
    let perPixel = data.unit / scale;
    if (data.globe) {
      const north = ((data.globe.north + centre[1] * data.unit) * Math.PI) / 180;
      perPixel *= data.globe.kilometres / Math.cosh(north);
    }
    const power = 10 ** Math.floor(Math.log10(120 * perPixel));
    const distance = power * ([5, 2].find((step) => step * power <= 120 * perPixel) ?? 1);
    const length = distance / perPixel, [x, y] = [14 - half[0], half[1] - 12];
    const label = distance.toLocaleString("en", { maximumSignificantDigits: 3 }) + (data.globe ? " km" : "");
    add(names, "path", { class: "bar", d: `M${x} ${y - 5}v5h${length}v-5` });
    add(names, "text", { class: "distance", x: x + length / 2, y: y - 10 }, label);
    return [x + length / 2, y - 10, length / 2 + 8, 14];
  }

  function drawCloseUps() {
    return Object.entries(zoom > 1 ? {} : data.closeUps).map(([letter, corners]) => {
      const [[left, bottom], [right, top]] = corners.map(onScreen);
      add(names, "path", { class: "part", d: `M${left} ${top}H${right}V${bottom}H${left}z` });
      add(names, "text", { class: "letter", x: left + 8, y: top + 9 }, letter);
      return [left + 8, top + 9, 7, 8];
    });
  }

  function wrapped(name) {
    const lines = [];
    for (const word of name.match(/\S{1,40}/gu) ?? []) {
      if (lines.length && lines.at(-1).length + word.length < 28) lines[lines.length - 1] += ` ${word}`;
      else lines.push(word);
    }
    return lines.length > 4 ? [...lines.slice(0, 3), `${lines[3]}…`] : lines;
  }

  // Boxes are a centre and half a width and height.
  const touch = (a, b) => Math.abs(a[0] - b[0]) < a[2] + b[2] && Math.abs(a[1] - b[1]) < a[3] + b[3];
  const TURNS = [0, 180, 270, 90, 315, 225, 45, 135, 20, 160, 340, 200].map((turn) => (turn * Math.PI) / 180);

  // The nearest spot that touches nothing. A name that must be shown may cover the fewest markers instead.
  function spotFor(n, [w, h], taken, insist) {
    const near = visible.filter((m) => m !== n && touch([...points[m], 0, 0], [...points[n], 2 * w + 140, 2 * h + 140]));
    let best = null;
    for (const gap of insist ? [2, 12, 24, 40, 60, 85, 120] : zoom > 1 ? [2, 12, 24, 40] : [2, 12]) {
      for (const turn of TURNS) {
        const way = [Math.cos(turn), Math.sin(turn)];
        const anchor = way.map((step, k) => points[n][k] + step * (sizes[n] / 2 + gap));
        const box = [anchor[0] + clamp(3 * way[0], -1, 1) * w, anchor[1] + clamp(3 * way[1], -1, 1) * h, w, h];
        if (Math.abs(box[0]) + w > half[0] || Math.abs(box[1]) + h > half[1]) continue;
        if (taken.some((other) => touch(box, other))) continue;
        const trail = [];
        for (let back = 4; back < gap; back += 5) trail.push([anchor[0] - back * way[0], anchor[1] - back * way[1], 0, 0]);
        const crossing = trail.some((dot) => taken.some((other) => touch(dot, other)));
        const hidden = near.filter((m) => touch(box, [...points[m], 0.4 * sizes[m], 0.4 * sizes[m]]));
        const harm = hidden.reduce((sum, m) => sum + 15 + 3 * sizes[m], crossing ? 300 : 0);
        if ((insist || !harm) && (!best || gap + harm < best.cost)) best = { box, anchor, trail, cost: gap + harm };
      }
      if (best && best.cost <= gap) break;
    }
    return best;
  }

  function drawNames(taken) {
    // The whole of a large region has room for the names of its plants and ports only.
    const worth = (n) => zoom > 1 || visible.length <= 40 || hasCapacity(n) || period.kinds[n] === "port";
    // A hub at a customer has that customer's name.
    const twin = (n) => period.kinds[n] === "hub" && data.names.lastIndexOf(data.names[n]) > n;
    visible.filter((n) => worth(n) && !twin(n)).slice(0, MOST_NAMES).forEach((n, rank) => {
      const lines = wrapped(data.names[n]), look = hasCapacity(n) ? "site" : period.kinds[n];
      ruler.font = `${look === "site" ? "bold " : ""}11px ${getComputedStyle(svg).fontFamily}`;
      const size = [Math.max(0, ...lines.map((line) => ruler.measureText(line).width)) / 2 + 2, (LINE * lines.length) / 2];
      const spot = spotFor(n, size, taken, look === "site" && rank < data.alwaysNamed);
      if (!spot) return;
      taken.push(spot.box, ...spot.trail);
      if (spot.trail.length) add(names, "path", { class: "pointer", d: `M${points[n]}L${spot.anchor}` });
      const side = Math.sign(Math.round(spot.box[0] - spot.anchor[0]));
      const text = add(names, "text", { class: `name ${look} ${["left", "", "right"][side + 1]}` });
      lines.forEach((line, k) => {
        const y = spot.box[1] + LINE * (k + 0.5) - size[1];
        add(text, "tspan", { x: spot.box[0] - side * (size[0] - 2), y }, k ? ` ${line}` : line);
      });
    });
  }

  function draw() {
    waiting = false;
    const width = svg.clientWidth;
    if (!width) return;
    half = [width / 2, (width / 2) * (HIGH / WIDE)];
    scale = (zoom * half[0]) / WIDE;
    centre = centre.map((at, k) => clamp(at, -data.frame[k] * (1 - 1 / zoom), data.frame[k] * (1 - 1 / zoom)));
    svg.setAttribute("viewBox", `${-half[0]} ${-half[1]} ${2 * half[0]} ${2 * half[1]}`);
    svg.classList.toggle("zoomed", zoom > 1);
    ground.setAttribute("transform", `scale(${scale} ${-scale}) translate(${-centre[0]} ${-centre[1]})`);
    points = data.at.map(onScreen);
    sizes = period.sizes.map((size) => (size * half[0]) / WIDE);
    visible = period.order.filter((n) => touch([...points[n], 0, 0], [0, 0, ...half]));
    movePorts();
    drawFlows();
    drawPipes();
    places.replaceChildren();
    const layer = (n) => markers[period.kinds[n]].layer;
    for (const n of [...visible].sort((a, b) => layer(a) - layer(b))) {
      drawMarker(places, markers[period.kinds[n]], points[n], sizes[n]);
    }
    names.replaceChildren();
    drawNames([drawScale(), ...drawCloseUps()]);
    const shown = new Set(period.kinds);
    for (const entry of box.querySelectorAll("[data-kind]")) entry.hidden = !shown.has(entry.dataset.kind);
  }

  function redraw() {
    describe([]);
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  // `told` holds pairs of a name and a note.
  function showTip(told, at) {
    tip.replaceChildren();
    tip.hidden = !told.length;
    for (const [name, note] of told.slice(0, 4)) {
      add(tip, "strong", {}, name);
      add(tip, "span", {}, note);
    }
    if (told.length > 4) add(tip, "span", {}, `and ${told.length - 4} more here`);
    if (told.length) {
      const [x, y] = at;
      const left = half[0] + (x > 0 ? x - 16 - tip.offsetWidth : x + 16);
      tip.style.left = `${clamp(left, 0, 2 * half[0] - tip.offsetWidth)}px`;
      tip.style.top = `${clamp(half[1] + y + 12, 0, 2 * half[1] - tip.offsetHeight)}px`;
    }
  }

  function describe(found) {
    showTip(found.map((n) => [data.names[n], period.notes[n]]), points[found[0]]);
    if (chosen === (found[0] ?? -1)) return;
    chosen = found[0] ?? -1;
    drawFlows();
  }

  function pointer(event) {
    const { left, top } = svg.getBoundingClientRect();
    return [event.clientX - left - half[0], event.clientY - top - half[1]];
  }

  function hover(event) {
    const [x, y] = pointer(event), apart = (n) => Math.hypot(points[n][0] - x, points[n][1] - y);
    describe(visible.filter((n) => apart(n) <= sizes[n] / 2 + 3));
    if (tip.hidden) showTip(document.elementsFromPoint(event.clientX, event.clientY).flatMap((e) => (e.told ? [e.told] : [])), [x, y]);
  }

  // What lies under the pixel (x, y) stays there.
  function zoomBy(factor, [x, y] = [0, 0]) {
    const before = (zoom * half[0]) / WIDE;
    zoom = clamp(zoom * factor, 1, MOST_ZOOM);
    const shift = 1 / before - WIDE / (zoom * half[0]);
    centre = [centre[0] + x * shift, centre[1] - y * shift];
    redraw();
  }

  function moveBy(x, y) {
    centre = [centre[0] + x / scale, centre[1] - y / scale];
    redraw();
  }

  let grip = null;
  svg.addEventListener("pointerdown", (event) => {
    hover(event);
    grip = pointer(event);
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    if (!grip) return hover(event);
    const now = pointer(event);
    moveBy(grip[0] - now[0], grip[1] - now[1]);
    grip = now;
  });
  svg.addEventListener("lostpointercapture", () => (grip = null));
  svg.addEventListener("mouseleave", () => describe([]));
  svg.addEventListener("dblclick", (event) => zoomBy(2, pointer(event)));
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== svg) return; // the reader is scrolling the page
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 120), -0.5, 0.5), pointer(event));
  }, { passive: false });
  svg.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(move || factor)) return;
    event.preventDefault();
    if (move) moveBy(...move);
    else zoomBy(factor);
  });
  for (const button of box.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
  }
  search.addEventListener("change", () => {
    const typed = search.value.trim().toLowerCase(), name = (n) => data.names[n].toLowerCase();
    const same = period.order.filter((n) => name(n) === typed);
    const found = same.length ? same : period.order.filter((n) => name(n).includes(typed)).slice(0, 1);
    if (!typed || !found.length) return;
    [centre, zoom] = [data.at[found[0]], Math.max(zoom, 8)];
    draw();
    describe(found);
  });

  const buttons = data.periods.map((each) => {
    const button = add(box.querySelector(".periods"), "button", { "aria-pressed": each === period }, each.name);
    button.addEventListener("click", () => {
      period = each;
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      redraw();
    });
    return button;
  });
  for (const name of new Set(data.names)) add(box.querySelector("datalist"), "option", { value: name });
  for (const [layer, d] of Object.entries(data.outlines)) add(ground, "path", { class: layer, d });
  for (const marker of data.markers) {
    const entry = box.querySelector(".key").insertAdjacentElement("afterbegin", add(box, "li", { "data-kind": marker.kind }));
    const icon = entry.appendChild(document.createElementNS(svg.namespaceURI, "svg"));
    drawMarker(icon, marker, [7, 7], "xD".includes(marker.shape) ? 6 : 11);
    entry.append(marker.label);
  }
  svg.classList.toggle("sea", Boolean(data.globe));
  svg.style.aspectRatio = WIDE / HIGH;
  box.closest("figure").classList.add("live");
  draw();
  new ResizeObserver(draw).observe(svg);
})();
