// Draws the charts and tables, keeps them in step with the selectors, and lays the page out for paper.
// Users' text reaches the page through textContent only.
(() => {
  "use strict";
  const DAY = 86400000;
  const MORE_ROWS = 250;
  const LONG_NAME = 24; // characters: a longer name may wrap
  const NEAR_A_HIT = 6; // pixels
  const PAPER_ZOOM = 0.78; // charts are printed this much smaller, as the text is
  const PAPER_HEIGHT = 880; // pixels: the tallest chart that fits a page with its headings
  const WORST_FIRST = ["bad", "warn", "muted", "good", ""];
  // The buttons are listed so that none can send a chart anywhere.
  const CONFIG = {
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };

  const { content, arrays } = JSON.parse(document.getElementById("report-data").textContent);
  const all = (selector, within = document) => Array.from(within.querySelectorAll(selector));

  // The selection and each chart's zoom are kept in the tab's history, so a reload keeps them.
  const zooms = history.state?.zooms ?? {};
  const selection = {};
  for (const [name, choices] of Object.entries(content.choices)) {
    const kept = history.state?.selection?.[name];
    selection[name] = choices.includes(kept) ? kept : choices[0];
  }
  const remember = () => history.replaceState({ selection, zooms }, "");

  function unpack([kind, text]) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    if (kind === "days") return Array.from(new Int32Array(bytes.buffer), (day) => isoDate(day * DAY));
    if (kind === "double") return Array.from(new Float64Array(bytes.buffer), isoDate);
    return Array.from(new Float32Array(bytes.buffer));
  }

  // Plotly would shift a number of milliseconds into the reader's time zone; text stays put.
  function isoDate(milliseconds) {
    return new Date(milliseconds).toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, "");
  }

  // A fresh copy with its arrays filled in, since Plotly writes into what it is given.
  function expand(value) {
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map(expand);
    if ("$array" in value) return unpack(arrays[value.$array]);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, expand(item)]));
  }

  // A table or chart, which has a view for each choice of the selectors in `by`.
  class Block {
    constructor(element, chosen = selection) {
      const { by, views } = content.blocks[element.id];
      Object.assign(this, { element, chosen, by });
      this.views = new Map(views.map(([key, item]) => [JSON.stringify(key), item]));
    }

    find(selector) {
      return this.element.querySelector(selector);
    }

    key(chosen = this.chosen) {
      return this.by.map((name) => chosen[name]);
    }

    view(chosen) {
      return this.views.get(JSON.stringify(this.key(chosen)));
    }

    update() {
      if (this.by.length) this.find(".selection").textContent = this.key().join(" · ");
      this.item = this.view();
    }
  }

  class Chart extends Block {
    update() {
      super.update();
      this.drawnWidth = null;
      this.find(".chart").hidden = !this.item;
      this.find(".empty").hidden = Boolean(this.item);
      // Room is kept for a chart that is yet to be drawn, so that the page does not jump.
      if (this.item) this.find(".chart").style.minHeight = `${this.item.layout.height}px`;
    }

    isStale() {
      const width = this.find(".chart").clientWidth;
      return width > 0 && width !== this.drawnWidth;
    }

    distanceFromScreen() {
      const { top, bottom } = this.element.getBoundingClientRect();
      return Math.max(0, top - innerHeight, -bottom);
    }

    // Models and levels are compared on the same axes, so they share a zoom.
    zoomKey() {
      const own = this.by.filter((name) => name !== "model" && name !== "level");
      return JSON.stringify([this.element.id, ...own.map((name) => this.chosen[name])]);
    }

    draw(config = CONFIG, scale = 1) {
      const plot = this.find(".chart");
      const { data, layout } = expand(this.item);
      this.drawnWidth = plot.clientWidth;
      Object.assign(layout, { template: content.template, width: Math.floor(this.drawnWidth / scale) });
      // On a touch screen a drag should scroll the page, not zoom the chart.
      if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
      Plotly.newPlot(plot, data, layout, config);
      // The zoom comes after the first drawing, which is what a reset goes back to.
      const zoom = Object.entries(zooms[this.zoomKey()] ?? {});
      const own = zoom.filter(([name]) => name.split(".")[0] in layout);
      if (own.length) Plotly.relayout(plot, Object.fromEntries(own));
      plot.on("plotly_relayout", (change) => this.keepZoom(change));
      plot.on("plotly_beforehover", (event) => !hoverOnHit(plot, event));
    }

    keepZoom(change) {
      const names = Object.keys(change).filter((name) => name.includes("axis"));
      const isZoom = names.every((name) => /\.range\[\d\]$/.test(name));
      zooms[this.zoomKey()] = isZoom ? { ...zooms[this.zoomKey()], ...change } : {};
      remember();
    }

    print() {
      this.update();
      if (!this.item) return;
      const scale = Math.min(PAPER_ZOOM, PAPER_HEIGHT / this.item.layout.height);
      this.draw({ staticPlot: true }, scale);
      this.find(".chart").style.zoom = scale;
    }
  }

  // Shows the hit that the pointer is on, and says whether there is one. Plotly would rather
  // choose a neighbouring day of a line that passes under the mark.
  function hoverOnHit(plot, event) {
    const curveNumber = plot.data.findIndex((trace) => trace.meta === "hits");
    if (curveNumber < 0) return false;
    const { x, y } = plot.data[curveNumber];
    const { xaxis, yaxis } = plot._fullLayout;
    const area = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const distances = x.map((day, n) =>
      Math.hypot(area.left + xaxis.d2p(day) - event.clientX, area.top + yaxis.d2p(y[n]) - event.clientY),
    );
    const pointNumber = distances.indexOf(Math.min(...distances));
    if (!(distances[pointNumber] <= NEAR_A_HIT)) return false;
    Plotly.Fx.hover(plot, [{ curveNumber, pointNumber }]);
    return true;
  }

  const textOf = (cell) => (Array.isArray(cell) ? cell[0] : cell);
  const isBlank = (cell) => cell === "" || cell === "-";

  // What a cell is sorted by: a number, a result's place from the worst, or its text. Null if blank.
  function sortValue(cell, isNumber) {
    const text = textOf(cell);
    if (isBlank(cell)) return null;
    if (!isNumber) return Array.isArray(cell) ? `${WORST_FIRST.indexOf(cell[1])} ${text}` : text;
    if (text === "infinite") return Number.MAX_VALUE;
    const value = parseFloat(text.replace(/[,<>]/g, ""));
    if (Number.isNaN(value)) return null;
    return value * (text.endsWith("%") ? 0.01 : 1) * (text.startsWith("<") ? 0.5 : 1);
  }

  const collator = new Intl.Collator("en", { numeric: true });

  class Table extends Block {
    constructor(element, chosen) {
      super(element, chosen);
      this.firstRows = this.count = Number(element.dataset.rows);
      this.heads = all("thead th", element);
    }

    listen() {
      this.find("input").addEventListener("input", () => this.update());
      this.find(".more button").addEventListener("click", () => {
        this.count += MORE_ROWS;
        this.update();
      });
      for (const head of this.heads) {
        const button = document.createElement("button");
        button.append(...head.childNodes);
        head.append(button);
        head.addEventListener("click", () => this.sortBy(head));
      }
    }

    // Each click goes one step: one way, the other way, and back to the report's own order.
    sortBy(head) {
      const ways = head.matches(".number") ? ["descending", "ascending"] : ["ascending", "descending"];
      const next = ways[ways.indexOf(head.getAttribute("aria-sort")) + 1];
      for (const other of this.heads) other.removeAttribute("aria-sort");
      if (next) head.setAttribute("aria-sort", next);
      this.update();
    }

    sorted(rows) {
      const place = this.heads.findIndex((head) => head.hasAttribute("aria-sort"));
      if (place < 0) return rows;
      const isNumber = this.heads[place].matches(".number, .level");
      const sign = this.heads[place].getAttribute("aria-sort") === "ascending" ? 1 : -1;
      const compare = isNumber ? (a, b) => a - b : collator.compare;
      return rows
        .map((row) => [sortValue(row[place], isNumber), row])
        .sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b)))
        .map(([, row]) => row);
    }

    update() {
      super.update();
      const every = this.item ?? [];
      const input = this.find("input");
      input.hidden = every.length <= this.firstRows;
      const filter = input.hidden ? "" : input.value.trim();
      const words = filter.toLowerCase().split(/\s+/);
      const rows = every.filter((row) => {
        const text = filter && row.map(textOf).join(" ").toLowerCase();
        return words.every((word) => text.includes(word));
      });
      const shown = this.sorted(rows).slice(0, this.count);
      // A column can be blank in this view, though not in all.
      this.heads.forEach((head, place) => (head.hidden = place > 0 && every.every((row) => isBlank(row[place]))));
      this.find("tbody").replaceChildren(...shown.map((row) => this.rowOf(row)));
      this.element.classList.toggle("short", shown.length <= 14);
      this.find(".scroll").hidden = !every.length;
      this.find(".empty").hidden = every.length > 0;
      this.find(".more").hidden = shown.length === every.length;
      const [few, total] = [shown, rows].map((each) => each.length.toLocaleString("en"));
      this.find(".more span").textContent =
        `Showing ${few} of ${total} rows${filter ? ` that match “${filter}”` : ""}.`;
      this.find(".more button").hidden = shown.length === rows.length;
    }

    rowOf(cells) {
      const row = document.createElement("tr");
      cells.forEach((cell, place) => {
        let holder = row.appendChild(document.createElement(place ? "td" : "th"));
        holder.className = this.heads[place].className;
        holder.hidden = this.heads[place].hidden;
        holder.classList.toggle("long", textOf(cell).length > LONG_NAME);
        if (!place) holder.scope = "row";
        if (Array.isArray(cell)) {
          holder = holder.appendChild(document.createElement("span"));
          holder.className = `mark ${cell[1]}`;
        }
        holder.textContent = textOf(cell);
      });
      return row;
    }

    // Paper cannot scroll, so all rows are shown, and a table that is too wide is made smaller.
    print() {
      this.count = Infinity;
      // Chromium does not repeat a heading on each page if it holds a button.
      for (const button of all("thead button", this.element)) button.replaceWith(...button.childNodes);
      this.update();
      const { clientWidth, scrollWidth } = this.find(".scroll");
      if (scrollWidth > clientWidth) this.find("table").style.zoom = (0.98 * clientWidth) / scrollWidth;
    }
  }

  const charts = all("figure").map((element) => new Chart(element));
  const tables = all("[data-rows]").map((element) => new Table(element));
  const blocks = new Map([...charts, ...tables].map((block) => [block.element, block]));

  // One chart a turn, nearest the screen first, so that the page answers meanwhile.
  let turn;
  function drawNext() {
    clearTimeout(turn);
    const waiting = charts.filter((chart) => chart.isStale());
    document.body.setAttribute("aria-busy", waiting.length > 0);
    if (!waiting.length) return;
    waiting.sort((a, b) => a.distanceFromScreen() - b.distanceFromScreen());
    turn = setTimeout(drawNext, 10);
    waiting[0].draw();
  }

  // Copies a section's blocks for paper. The stretch of them that depends on the asset or the
  // horizon is copied for every asset and horizon.
  function printSection(section) {
    const onScreen = section.querySelector(".blocks");
    const paper = section.appendChild(document.createElement("div"));
    paper.className = "blocks paper";
    paper.append(...all(":scope > h2, :scope > .lead", section).map((one) => one.cloneNode(true)));
    const elements = Array.from(onScreen.children);
    const repeats = section.dataset.repeats.split(" ").filter((name) => content.choices[name]?.length > 1);
    const varies = elements.map((element) => repeats.some((name) => blocks.get(element)?.by.includes(name)));
    const [first, last] = [varies.indexOf(true), varies.lastIndexOf(true) + 1];
    const printed = new Set();

    function copy(element, chosen, isRepeated = false) {
      const block = blocks.get(element);
      const key = JSON.stringify([elements.indexOf(element), block?.key(chosen)]);
      // Of a repeated block that has nothing for this asset, only "No hits" and the like is news.
      if (printed.has(key) || (isRepeated && block instanceof Chart && !block.view(chosen))) return;
      printed.add(key);
      const twin = paper.appendChild(element.cloneNode(true));
      twin.querySelector(".chart")?.replaceChildren();
      if (block) new block.constructor(twin, chosen).print();
    }

    for (const element of elements.slice(0, Math.max(first, 0))) copy(element, selection);
    const passes = repeats.reduce(
      (found, name) => found.flatMap((pass) => content.choices[name].map((one) => ({ ...pass, [name]: one }))),
      [{}],
    );
    for (const pass of first < 0 ? [] : passes) {
      const heading = paper.appendChild(document.createElement("h3"));
      Object.assign(heading, { className: "pass", textContent: Object.values(pass).join(" · ") });
      for (const element of elements.slice(first, last)) copy(element, { ...selection, ...pass }, true);
      if (paper.lastChild === heading) heading.remove();
    }
    for (const element of elements.slice(last)) copy(element, selection);
    keepHeadings(paper);
  }

  // Firefox would leave a heading at the foot of a page. So headings share a box that cannot be
  // split with the chart, pair of charts or short table that follows them.
  function keepHeadings(paper) {
    let headings = [];
    for (const element of Array.from(paper.children)) {
      if (!element.matches(".block")) {
        headings.push(element);
        continue;
      }
      if (headings.length && element.matches("figure, .short")) {
        const box = paper.insertBefore(document.createElement("div"), headings[0]);
        const pair = element.matches(".half:has(+ .half)") ? [element.nextElementSibling] : [];
        box.className = "kept";
        box.append(...headings, element, ...pair);
      }
      headings = [];
    }
  }

  // The style for paper is switched on by hand, since sizes must be measured before printing starts.
  function setPrinting(printing) {
    for (const paper of all(".paper")) paper.remove();
    document.getElementById("print-style").media = printing ? "all" : "print";
    if (printing) all("section").forEach(printSection);
    else drawNext();
  }

  const selects = all(".selectors select");
  for (const select of selects) {
    select.value = selection[select.name];
    select.addEventListener("change", () => {
      selection[select.name] = select.value;
      remember();
      for (const twin of selects) twin.value = selection[twin.name];
      for (const block of blocks.values()) if (block.by.includes(select.name)) block.update();
      drawNext();
    });
  }
  // The bar of selectors stays at the top of the window, and must not hide what has the focus.
  // The browser does its own scrolling first.
  function uncover() {
    const focused = document.querySelector(".blocks :focus-visible");
    const bar = focused?.closest("section").querySelector(".selectors");
    const covered = bar?.getBoundingClientRect().bottom + 8 - focused?.getBoundingClientRect().top;
    if (covered > 0) scrollBy(0, -covered);
  }
  addEventListener("focusin", () => requestAnimationFrame(uncover));
  addEventListener("hashchange", remember);
  addEventListener("resize", drawNext);
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  for (const table of tables) table.listen();
  for (const block of blocks.values()) block.update();
  drawNext();
})();
