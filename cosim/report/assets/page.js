// Draws the figures that are in sight, and keeps a live page up with its run.

const DRAWERS = { chart, heatmap, graph, map: networkMap };
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
const POLL_MS = 1000, PATIENCE_MS = 120000, FRAME_MS = 90;
const main = document.querySelector("main"), figures = new Map();
let period = "0", zoom = null, party = null; // the reader's choices, which figures share

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

class Figure {
  constructor(root) {
    Object.assign(this, { root, plot: root.querySelector(".plot"), hidden: new Set(), stale: true, spec: null });
    sight.observe(root);
  }

  renew() {
    this.stale = true;
    if (this.inSight) this.draw();
  }

  // Takes the data of the same figure in a newer page.
  follow(newer) {
    const [own, other] = [this.root, newer].map((root) => root.querySelector("script"));
    this.root.querySelector(".note")?.replaceChildren(newer.querySelector(".note")?.textContent ?? "");
    if (own.textContent === other.textContent) return;
    own.textContent = other.textContent;
    this.spec = null;
    this.renew();
  }

  async draw() {
    this.stale = false;
    const spec = (this.spec ??= JSON.parse(this.root.querySelector("script").textContent));
    const wanted = spec.by ? party : this.label;
    const view = spec.views.find(({ label }) => label === wanted) ?? spec.views[0];
    this.offerViews(view);
    if (view.kind === "map" && spec.time) this.offerFrames();
    const { hidden, frame, plot } = this;
    const state = { hidden, frame, width: plot.clientWidth, zoom: spec.alone ? this.zoom : zoom };
    const { traces, layout, legend } = DRAWERS[view.kind](spec, view, state);
    this.showLegend(legend);
    const first = !this.plot.data;
    await Plotly.react(this.plot, traces, layout, CONFIG);
    if (first) this.plot.on("plotly_relayout", (change) => this.zoomed(change));
  }

  zoomed(change) {
    const whole = change["xaxis.autorange"];
    if (this.plot.layout.xaxis.type !== "date" || !(whole || "xaxis.range[0]" in change)) return;
    const range = whole ? null : [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (this.spec.alone) this.zoom = range;
    else zoom = range;
    renewAll();
  }

  offerViews(view) {
    const labels = this.spec.views.map(({ label }) => label);
    if (labels.length > 1 && !this.choice) {
      this.choice = element("select", { ariaLabel: `View of ${this.root.dataset.title}` });
      this.choice.onchange = () => {
        this.label = this.choice.value;
        if (!this.spec.by) return this.draw();
        party = this.label;
        renewAll();
      };
      this.root.querySelector("figcaption").append(this.choice);
    }
    if (!this.choice) return;
    if (String(labels) !== String([...this.choice.options].map(({ value }) => value))) {
      this.choice.replaceChildren(...labels.map((label) => new Option(shortened(label, 44), label)));
    }
    this.choice.value = view.label;
  }

  offerFrames() {
    const times = wallSeconds(this.spec.time);
    if (!this.slider) {
      this.slider = element("input", { type: "range", min: 0, ariaLabel: "Time shown" });
      this.slider.oninput = () => this.showFrame(Number(this.slider.value));
      this.button = element("button", { onclick: () => this.play(!this.playing) }, "Play");
      this.clock = element("output");
      this.plot.after(element("div", { className: "controls" }, this.button, this.slider, this.clock));
    }
    if (this.frame >= times.length) this.frame = undefined;
    const frame = this.frame ?? this.spec.first_frame;
    Object.assign(this.slider, { max: times.length - 1, value: frame });
    this.clock.value = wallText(times[frame]).slice(0, times[1] - times[0] < 60 ? 19 : 16);
  }

  showFrame(frame) {
    this.frame = frame;
    return this.draw();
  }

  async play(wanted) {
    const turn = (this.playing = wanted && {});
    this.button.textContent = wanted ? "Pause" : "Play";
    while (turn && this.playing === turn) {
      if (!this.inSight) return this.play(false);
      await this.showFrame((Number(this.slider.value) + 1) % (Number(this.slider.max) + 1));
      await new Promise((done) => setTimeout(done, FRAME_MS));
    }
  }

  showLegend(lines) {
    const box = this.root.querySelector(".legend"), names = JSON.stringify(lines.map(({ name }) => name));
    if (names === this.names) return;
    this.names = names;
    const entries = lines.map((line) => {
      const swatch = element("i"), filled = line.style === "stack" || line.style === "bars";
      swatch.style.borderTop = `${filled ? 10 : 3}px ${line.dashed || line.style === "points" ? "dotted" : "solid"} ${line.colour}`;
      const entry = element("button", { ariaPressed: String(!this.hidden.has(line.name)) }, swatch, line.name);
      entry.onclick = () => {
        if (!this.hidden.delete(line.name)) this.hidden.add(line.name);
        entry.ariaPressed = String(!this.hidden.has(line.name));
        this.draw();
      };
      return entry;
    });
    box.replaceChildren(...entries);
  }
}

const sight = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      const figure = figures.get(target);
      if (!figure) continue;
      figure.inSight = isIntersecting;
      if (isIntersecting && figure.stale) figure.draw();
    }
  },
  { rootMargin: "300px" },
);

function renewAll() {
  for (const figure of figures.values()) figure.renew();
}

function arrange() {
  const choice = document.getElementById("period");
  if (!choice || Number(period) >= choice.length) period = "0";
  if (choice) choice.value = period;
  for (const part of main.querySelectorAll("[data-period]")) {
    part.hidden = !part.dataset.period.split(" ").includes(period);
  }
  for (const [root, figure] of figures) {
    if (root.isConnected) continue;
    sight.unobserve(root);
    Plotly.purge(figure.plot);
    figure.inSight = false;
    figures.delete(root);
  }
  for (const root of main.querySelectorAll("figure")) if (!figures.has(root)) figures.set(root, new Figure(root));
}

// Changes only what differs, so that the reader keeps the scroll position, the zoom and every choice.
function morph(old, newer) {
  const key = (node) => [node.nodeName, node.id, node.dataset?.title, node.dataset?.period].join();
  let own = old.firstChild;
  for (const other of [...newer.childNodes]) {
    let match = own;
    while (match && key(match) !== key(other)) match = match.nextSibling;
    if (!match) {
      old.insertBefore(other, own);
      continue;
    }
    while (own !== match) [own] = [own.nextSibling, own.remove()];
    if (figures.has(own)) figures.get(own).follow(other);
    else if (own.nodeType === Node.TEXT_NODE) own.data === other.data || (own.data = other.data);
    else {
      for (const name of new Set([...own.getAttributeNames(), ...other.getAttributeNames()])) {
        if (other.hasAttribute(name)) own.setAttribute(name, other.getAttribute(name));
        else if (name !== "open") own.removeAttribute(name);
      }
      morph(own, other);
    }
    own = own.nextSibling;
  }
  while (own) [own] = [own.nextSibling, own.remove()];
}

async function news() {
  const answer = await fetch(`data?after=${main.dataset.version}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return answer.ok ? answer.json() : { trouble: await answer.text() };
}

async function poll() {
  const { version, body, trouble } = await news().catch(() => ({ trouble: "the server does not answer" }));
  const alarm = document.getElementById("connection");
  alarm.hidden = !trouble;
  if (trouble) alarm.textContent = `This page is out of date: ${trouble}.`;
  setTimeout(poll, POLL_MS);
  if (!body) return;
  morph(main, element("template", { innerHTML: body }).content);
  main.dataset.version = version;
  arrange();
}

main.addEventListener("change", ({ target }) => {
  if (target.id !== "period") return;
  [period, zoom] = [target.value, null];
  for (const figure of figures.values()) figure.stale = true;
  arrange();
});
addEventListener("beforeprint", () => {
  for (const figure of figures.values()) if (figure.stale && figure.root.offsetParent) figure.draw();
});
arrange();
if (main.dataset.version) setTimeout(poll, POLL_MS);
