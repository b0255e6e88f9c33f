<template>
  <div class="swap-view" :class="[layout, { 'swap-dark': dark, 'swap-twins': lattices.length > 1, 'swap-strips': areStrips }]">
    <div v-if="frame.clock" class="swap-line">
      <span class="swap-clock">{{ frame.clock }}</span>
      <span class="swap-settings">{{ frame.settings }}</span>
      <b>{{ frame.ending }}</b>
    </div>
    <div v-if="frame.brushes" class="swap-line swap-small">
      <label>Mouse
        <select v-model.number="brushCode" aria-label="Mouse">
          <option value="-1">does nothing</option>
          <option value="0">scratches</option>
          <option v-for="(name, index) in frame.brushes" :value="index + 1">paints {{ name }}</option>
        </select>
      </label>
      <label>Brush <input type="range" min="1" max="30" v-model.number="brushDiameter" aria-label="Brush"> {{ brushDiameter }} sites</label>
      <button :disabled="!frame.undo" @click="tell(['undo'])">{{ frame.undo || "Undo stroke" }}</button>
    </div>
    <div v-if="frame.problem" class="swap-note">{{ frame.problem }}</div>
    <div class="swap-figures" :style="{ '--aspect': aspect }">
      <div v-if="lattices.length" class="swap-lattices" :style="{ '--count': lattices.length }">
        <figure v-for="(lattice, index) in lattices" :key="index">
          <canvas
            class="swap-lattice" :class="{ 'swap-squares': !lattice.hexagonal, 'swap-brush': paints }"
            :style="{ background: lattice.background }" role="img" aria-label="lattice"
            @pointerdown="press" @pointermove="drag" @pointerup="lift" @pointercancel="lift"
          ></canvas>
          <figcaption class="swap-line swap-small">
            <b v-if="lattice.title">{{ lattice.title }}</b>
            <b v-if="lattice.heading">{{ lattice.heading }}</b>
            <span v-if="lattice.bar" class="swap-colour-bar">
              {{ lattice.bar.low }} <i :style="{ background: lattice.bar.background }"></i>{{ lattice.bar.high }}
            </span>
            <span v-for="[name, colour] in lattice.legend"><i class="swap-block" :style="{ background: colour }"></i>{{ name }}</span>
            <span v-if="lattice.scale"><i class="swap-scale"></i>{{ lattice.scale.label }}</span>
            <span class="swap-faint">{{ lattice.caption }}</span>
          </figcaption>
        </figure>
      </div>
      <div v-if="charts.length" class="swap-charts" :style="{ '--count': charts.length }">
        <figure v-for="(chart, index) in charts" :key="index" :data-chart="chart.name">
          <figcaption class="swap-line swap-small">
            <b v-if="chart.title">{{ chart.title }}</b>
            <span v-for="[name, colour, look] in chart.legend"><i :class="'swap-key-' + look" :style="{ color: legendColour(colour) }"></i>{{ name }}</span>
          </figcaption>
          <canvas class="swap-chart" role="img" :aria-label="chart.name"></canvas>
          <div v-if="chart.notes.length" class="swap-note">{{ chart.notes.join(" ") }}</div>
        </figure>
      </div>
    </div>
  </div>
</template>

<script>
// The code of `FrameWidget` in app/widgets.py. Its `content` is a frame from app/frames.py.

const STROKE_INTERVAL = 80; // milliseconds between the pieces of a stroke that are sent
const WIDE_ASPECT = 2; // A wider lattice goes above the charts, and not beside them.
const STRIP_ASPECT = 8; // Wider twins go one above the other, if each has only one chart.

module.exports = {
  data() {
    // The brush paints the species of its code. 0 empties sites, and -1 does nothing.
    return { brushCode: -1, brushDiameter: 6 };
  },
  computed: {
    frame() {
      return JSON.parse(this.content);
    },
    lattices() {
      return this.frame.lattices ?? [];
    },
    charts() {
      return this.frame.charts ?? [];
    },
    dark() {
      return Boolean(this.$vuetify?.theme.dark);
    },
    paints() {
      return Boolean(this.frame.brushes) && this.brushCode >= 0;
    },
    aspect() {
      if (this.lattices.length === 0) return 1;
      const [left, right, bottom, top] = this.lattices[0].extent;
      return (right - left) / (top - bottom);
    },
    areStrips() {
      return this.aspect >= STRIP_ASPECT && this.charts.length <= 2;
    },
    layout() {
      if (this.lattices.length === 0 || this.charts.length === 0) return "swap-single";
      return this.aspect > WIDE_ASPECT ? "swap-wide" : "swap-tall";
    },
  },
  watch: {
    content() {
      this.redraw();
    },
    dark() {
      this.redraw();
    },
  },
  mounted() {
    this.observer = new ResizeObserver(() => this.redraw());
    this.observer.observe(this.$el);
  },
  beforeDestroy() {
    this.observer.disconnect();
  },
  methods: {
    legendColour(colour) {
      return visibleColour(colour, "inherit");
    },

    // Frames that come while one is being drawn are skipped, but for the latest.
    async redraw() {
      this.stale = true;
      if (this.drawing) return;
      this.drawing = true;
      try {
        while (this.stale) {
          await new Promise(requestAnimationFrame);
          this.stale = false;
          await this.drawFrame();
        }
      } finally {
        this.drawing = false;
      }
    },
    async drawFrame() {
      const { frame, lattices, charts } = this;
      const chartCanvases = [...this.$el.querySelectorAll(".swap-chart")];
      const latticeCanvases = [...this.$el.querySelectorAll(".swap-lattice")];
      chartCanvases.forEach((canvas, index) => drawChart(canvas, charts[index]));
      this.$el.querySelectorAll(".swap-scale").forEach((bar, index) => {
        bar.style.width = `${lattices[index].scale.share * latticeCanvases[index].clientWidth}px`;
      });
      await Promise.all(latticeCanvases.map((canvas, index) => drawLattice(canvas, lattices[index])));

      // Tests and benchmarks wait for these two attributes.
      this.$el.dataset.drawn = Number(this.$el.dataset.drawn ?? 0) + 1;
      this.$el.dataset.shows = frame.clock ?? "";
      if (frame.number) this.tell(["drawn", frame.number]);
    },

    // A stroke is sent in pieces, in true distance. Each begins where the last one ended.
    press(event) {
      const isMainButton = event.button === 0;
      if (!this.paints || !isMainButton) return;
      event.target.setPointerCapture(event.pointerId);
      this.stroke = [];
      this.strokeContinues = false;
      this.drag(event);
      this.sendStroke();
    },
    drag(event) {
      if (!this.stroke) return;
      const box = event.target.getBoundingClientRect();
      const [left, right, bottom, top] = this.lattices[0].extent;
      const across = left + ((event.clientX - box.left) / box.width) * (right - left);
      const up = top - ((event.clientY - box.top) / box.height) * (top - bottom);
      this.stroke.push([across, up]);
      if (performance.now() > this.strokeSentAt + STROKE_INTERVAL) this.sendStroke();
    },
    lift() {
      if (this.stroke) this.sendStroke();
      this.stroke = null;
    },
    sendStroke() {
      this.tell(["paint", this.stroke, this.brushDiameter / 2, this.brushCode, this.strokeContinues]);
      this.strokeContinues = true;
      this.stroke = this.stroke.slice(-1);
      this.strokeSentAt = performance.now();
    },
  },
};
</script>

<style id="swap-view">
.swap-view {
  container-type: inline-size;
  --room: max(260px, 100vh - 175px);
  width: 100%;
}
.swap-view figure {
  margin: 0;
  min-width: 0;
}
.swap-view select, .swap-view button {
  border: 1px solid #8888;
  border-radius: 4px;
  padding: 0 4px;
  color: inherit;
}
.swap-view select {
  appearance: auto;
  -webkit-appearance: auto;
  max-width: 200px;
}
.swap-view button:disabled {
  opacity: 0.4;
}
.swap-view input {
  vertical-align: middle;
  width: 90px;
}
.swap-dark {
  color-scheme: dark;
}
.swap-line {
  display: flex;
  flex-wrap: wrap;
  gap: 0 14px;
  align-items: baseline;
  overflow-wrap: anywhere;
}
.swap-clock {
  font-size: 1.2rem;
  font-variant-numeric: tabular-nums;
  min-width: 11.5em;
}
.swap-small, .swap-note {
  font-size: 0.8rem;
}
.swap-faint, .swap-note {
  opacity: 0.75;
}
.swap-figures {
  display: flex;
  flex-direction: column;
  gap: 8px 16px;
  margin-top: 6px;
}
.swap-lattices {
  display: flex;
  gap: 8px 16px;
}
.swap-lattices figure {
  flex: 1 1 0;
  max-width: max(calc(var(--room) * var(--aspect)), 150px);
}
.swap-lattice {
  display: block;
  width: min(100%, calc(var(--room) * var(--aspect)));
  aspect-ratio: var(--aspect);
  min-height: 6px;
  background: #8881;
}
.swap-squares {
  image-rendering: pixelated;
  outline: 1px solid #888;
}
.swap-brush {
  cursor: crosshair;
  touch-action: none;
}
.swap-charts {
  display: grid;
  gap: 8px 16px;
  grid-template-columns: repeat(auto-fit, minmax(min(100%, 340px), 1fr));
}
.swap-chart {
  display: block;
  width: 100%;
  height: 230px;
}
.swap-wide .swap-lattices {
  flex-direction: column;
}
.swap-wide .swap-lattices figure {
  flex: none;
  max-width: none;
}
/* A wide lattice and the first row of charts share the window's height. */
.swap-wide .swap-lattice {
  width: min(100%, calc(0.45 * var(--room) * var(--aspect)));
}
.swap-wide .swap-chart {
  --lattice-height: min(100cqw / var(--aspect), 0.45 * var(--room));
  height: clamp(200px, min(100vh - 430px, 40cqw, var(--room) - var(--lattice-height) - 20px), 420px);
}
@container (min-width: 720px) {
  .swap-tall .swap-figures {
    flex-direction: row;
    align-items: flex-start;
  }
  .swap-tall .swap-lattices {
    flex: 0 1 calc(var(--room) * var(--aspect) * var(--count));
    max-width: 64%;
  }
  .swap-tall .swap-charts {
    flex: 1 1 0;
    grid-template-columns: 1fr;
  }
  .swap-tall .swap-chart {
    height: clamp(170px, (var(--room) + 20px) / var(--count) - 32px, 420px);
  }

  /* Twins and their charts share the window's height. The charts come in pairs: model, twin. */
  .swap-twins .swap-figures {
    min-height: calc(var(--room) + 25px);
  }
  .swap-twins .swap-charts figure {
    display: flex;
    flex-direction: column;
  }
  .swap-view.swap-twins .swap-chart {
    flex: 1 0 110px;
    height: 0;
  }
  /* Wide lattices: a column for each twin */
  .swap-twins.swap-wide:not(.swap-strips) .swap-lattices {
    display: grid;
    grid-template-columns: 1fr 1fr;
  }
  .swap-twins.swap-wide .swap-lattice {
    width: min(100%, calc(0.3 * var(--room) * var(--aspect)));
  }
  .swap-twins.swap-wide .swap-charts {
    flex: 1;
    grid-template-columns: 1fr 1fr;
    grid-auto-rows: 1fr;
    row-gap: 2px;
  }
  /* Other lattices: a row for each twin */
  .swap-twins.swap-tall .swap-figures, .swap-twins.swap-tall .swap-lattices {
    align-items: stretch;
  }
  .swap-twins.swap-tall .swap-lattices {
    --side: calc((var(--room) / 2 - 32px) * var(--aspect));
    flex: 0 0 max(var(--side), 240px);
    flex-direction: column;
    max-width: 40%;
  }
  .swap-twins.swap-tall .swap-lattices figure {
    max-width: none;
  }
  .swap-twins.swap-tall .swap-lattice {
    width: min(100%, var(--side));
  }
  .swap-twins.swap-tall .swap-charts {
    grid-template: 1fr 1fr / none;
    grid-auto-flow: column;
    grid-auto-columns: minmax(0, 1fr);
  }
}
.swap-view i {
  display: inline-block;
  vertical-align: middle;
  margin-right: 5px;
  font-style: normal;
}
.swap-block, .swap-key-block {
  width: 12px;
  height: 12px;
  background: currentColor;
  outline: 1px solid #8886;
}
.swap-scale {
  border-top: 3px solid;
}
.swap-colour-bar i {
  width: 110px;
  height: 12px;
}
.swap-key-line, .swap-key-dashed {
  width: 18px;
  border-top: 2px solid;
}
.swap-key-dashed {
  border-top-style: dashed;
}
.swap-key-dots, .swap-key-spot {
  width: 4px;
  height: 4px;
  border-radius: 50%;
  background: currentColor;
}
.swap-key-spot {
  width: 8px;
  height: 8px;
}
.swap-key-crosses::before {
  content: "×";
}
</style>
