<template>
  <div class="swap-view" :class="[layout, { 'swap-dark': dark }]">
    <div v-if="frame.clock" class="swap-line">
      <span class="swap-clock">{{ frame.clock }}</span>
      <span class="swap-settings">{{ frame.settings }}</span>
      <b>{{ frame.ending }}</b>
    </div>
    <div v-if="frame.brushes" class="swap-line swap-small">
      <label>Mouse
        <select v-model.number="brush" aria-label="Mouse">
          <option value="-1">does nothing</option>
          <option value="0">scratches</option>
          <option v-for="(name, k) in frame.brushes" :value="k + 1">paints {{ name }}</option>
        </select>
      </label>
      <label>Brush <input type="range" min="1" max="30" v-model.number="size" aria-label="Brush"> {{ size }}</label>
    </div>
    <div v-if="frame.problem" class="swap-note">{{ frame.problem }}</div>
    <div class="swap-figures">
      <div v-if="lattices.length" class="swap-lattices" :style="{ '--aspect': aspect, '--count': lattices.length }">
        <figure v-for="(lattice, k) in lattices" :key="k">
          <canvas
            class="swap-lattice" :class="{ 'swap-squares': !lattice.hexagonal, 'swap-brush': paints }"
            role="img" aria-label="lattice"
            @pointerdown="press" @pointermove="drag" @pointerup="lift" @pointercancel="lift"
          ></canvas>
          <figcaption class="swap-line swap-small">
            <b v-if="lattice.title">{{ lattice.title }}</b>
            <span v-for="[name, colour] in lattice.keys"><i class="swap-block" :style="{ background: colour }"></i>{{ name }}</span>
            <span class="swap-faint">{{ lattice.caption }}</span>
          </figcaption>
        </figure>
      </div>
      <div v-if="charts.length" class="swap-charts" :style="{ '--count': charts.length }">
        <figure v-for="(chart, k) in charts" :key="k" :data-chart="chart.name">
          <figcaption class="swap-line swap-small">
            <b v-if="chart.title">{{ chart.title }}</b>
            <span v-for="[name, colour, look] in chart.keys"><i :class="'swap-key-' + look" :style="{ color: shade(colour) }"></i>{{ name }}</span>
          </figcaption>
          <canvas class="swap-chart" role="img" :aria-label="chart.name"></canvas>
          <div v-if="chart.notes.length" class="swap-note">{{ chart.notes.join(" ") }}</div>
        </figure>
      </div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ brush: 0, size: 6 }),
  computed: {
    frame() { return JSON.parse(this.content); },
    lattices() { return this.frame.lattices || []; },
    charts() { return this.frame.charts || []; },
    dark() { return !!this.$vuetify?.theme.dark; },
    paints() { return !!this.frame.brushes && this.brush >= 0; },
    aspect() {
      const [left, right, bottom, top] = this.lattices[0]?.extent || [0, 1, 0, 1];
      return (right - left) / (top - bottom);
    },
    layout() {
      if (!this.lattices.length || !this.charts.length) return "swap-single";
      return this.aspect > 2 ? "swap-wide" : "swap-tall";
    },
  },
  watch: {
    content() { this.redraw(); },
    dark() { this.redraw(); },
  },
  mounted() {
    this.observer = new ResizeObserver(() => this.redraw());
    this.observer.observe(this.$el);
  },
  beforeDestroy() { this.observer.disconnect(); },
  methods: {
    shade: (colour) => shade(colour, "inherit"),
    // Frames that come while one is being drawn are skipped, but for the latest.
    async redraw() {
      this.stale = true;
      if (this.drawing) return;
      this.drawing = true;
      try {
        while (this.stale) {
          await new Promise(requestAnimationFrame);
          this.stale = false;
          const { frame, lattices, charts } = this, find = (kind) => this.$el.querySelectorAll(kind);
          find(".swap-chart").forEach((canvas, k) => drawChart(canvas, charts[k]));
          await Promise.all([...find(".swap-lattice")].map((canvas, k) => drawLattice(canvas, lattices[k])));
          this.$el.dataset.drawn = +(this.$el.dataset.drawn || 0) + 1;
          this.$el.dataset.shows = frame.clock || "";
          if (frame.number) this.tell(["drawn", frame.number]);
        }
      } finally {
        this.drawing = false;
      }
    },
    // A stroke is sent in pieces, in true distance.
    press(event) {
      if (!this.paints || event.button) return;
      event.target.setPointerCapture(event.pointerId);
      this.stroke = [];
      this.drag(event);
      this.send();
    },
    drag(event) {
      if (!this.stroke) return;
      const box = event.target.getBoundingClientRect(), [left, right, bottom, top] = this.lattices[0].extent;
      this.stroke.push([
        left + ((event.clientX - box.left) / box.width) * (right - left),
        top - ((event.clientY - box.top) / box.height) * (top - bottom),
      ]);
      if (performance.now() > this.sent + 80) this.send();
    },
    send() {
      this.tell(["paint", this.stroke, this.size / 2, this.brush]);
      [this.stroke, this.sent] = [this.stroke.slice(-1), performance.now()];
    },
    lift() {
      if (this.stroke) this.send();
      this.stroke = null;
    },
  },
};
</script>

<style id="swap-view">
.swap-view { container-type: inline-size; --room: max(260px, 100vh - 175px); width: 100%; }
.swap-view figure { margin: 0; min-width: 0; }
.swap-view select { border: 1px solid #8888; border-radius: 4px; padding: 0 4px; color: inherit;
  appearance: auto; -webkit-appearance: auto; max-width: 200px; }
.swap-view input { vertical-align: middle; width: 90px; }
.swap-dark { color-scheme: dark; }
.swap-line { display: flex; flex-wrap: wrap; gap: 0 14px; align-items: baseline; overflow-wrap: anywhere; }
.swap-clock { font-size: 1.2rem; font-variant-numeric: tabular-nums; min-width: 11.5em; }
.swap-small, .swap-note { font-size: 0.8rem; }
.swap-faint, .swap-note { opacity: 0.75; }
.swap-figures { display: flex; flex-direction: column; gap: 8px 16px; margin-top: 6px; }
.swap-lattices { display: flex; gap: 8px 16px; }
.swap-lattices figure { flex: 1 1 0; max-width: max(calc(var(--room) * var(--aspect)), 150px); }
.swap-lattice { display: block; width: min(100%, calc(var(--room) * var(--aspect)));
  aspect-ratio: var(--aspect); min-height: 6px; background: #8881; }
.swap-squares { image-rendering: pixelated; outline: 1px solid #888; }
.swap-brush { cursor: crosshair; touch-action: none; }
.swap-charts { display: grid; gap: 8px 16px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 340px), 1fr)); }
.swap-chart { display: block; width: 100%; height: 230px; }
.swap-wide .swap-lattices { flex-direction: column; }
.swap-wide .swap-lattices figure { flex: none; max-width: none; }
.swap-wide .swap-chart { height: clamp(200px, min(100vh - 430px, 40cqw), 420px); }
@container (min-width: 720px) {
  .swap-tall .swap-figures { flex-direction: row; align-items: flex-start; }
  .swap-tall .swap-lattices { flex: 0 1 calc(var(--room) * var(--aspect) * var(--count)); max-width: 64%; }
  .swap-tall .swap-charts { flex: 1 1 0; grid-template-columns: 1fr; }
  .swap-tall .swap-chart { height: clamp(170px, (var(--room) + 20px) / var(--count) - 32px, 420px); }
}
.swap-view i { display: inline-block; vertical-align: middle; margin-right: 5px; font-style: normal; }
.swap-block, .swap-key-block { width: 12px; height: 12px; background: currentColor; outline: 1px solid #8886; }
.swap-key-line, .swap-key-dashed { width: 18px; border-top: 2px solid; }
.swap-key-dashed { border-top-style: dashed; }
.swap-key-dots, .swap-key-spot { width: 4px; height: 4px; border-radius: 50%; background: currentColor; }
.swap-key-spot { width: 8px; height: 8px; }
.swap-key-crosses::before { content: "×"; }
</style>
