<template>
  <div class="swap-controls" :class="{ 'swap-night': $vuetify && $vuetify.theme.dark }">
    <div class="swap-bar">
      <button class="swap-main" :disabled="!panel.runs" @click="togglePlay">{{ playing ? "❚❚ Pause" : "▶ Play" }}</button>
      <button :disabled="!panel.runs || playing" @click="tell(['step'])">Step</button>
      <button :class="{ 'swap-due': waiting }" @click="tell(['reset'])">Reset</button>
      <span v-if="panel.scenarios && panel.scenarios.length" class="swap-tabs">
        <button v-for="name in panel.scenarios" :aria-pressed="String(name === panel.scenario)" @click="tell(['choose', name])">{{ name }}</button>
      </span>
      <b v-else>{{ title }}</b>
      <span v-if="panel.busy" class="swap-busy" role="status">Working…</span>
      <span v-else-if="waiting" class="swap-waiting">Press Reset to apply ↻</span>
      <div v-if="panel.problem" class="swap-problem" role="alert">{{ panel.problem }}</div>
    </div>
    <div class="swap-side">
      <p v-if="panel.hint">{{ panel.hint }}</p>
      <template v-for="group in groups" v-if="group.controls.length">
        <h4>{{ group.title }}</h4>
        <div
          v-for="control in group.controls"
          :key="panel.version + control.name"
          class="swap-control"
          :class="{ 'swap-waiting': control.waiting }"
        >
          <span>{{ control.label }}{{ control.waiting ? " ↻" : "" }}</span>
          <template v-if="control.kind === 'slider'">
            <input
              type="range"
              :aria-label="control.label"
              :min="control.low"
              :max="control.high"
              :step="control.step"
              :value="shownText(control)"
              @input="sendText(control, $event.target.value)"
            >
            <input
              class="swap-box"
              :aria-label="'Value of ' + control.label"
              inputmode="decimal"
              :value="shownText(control)"
              @input="holdText(control, $event.target.value)"
              @change="sendText(control, $event.target.value)"
            >
          </template>
          <select
            v-else-if="control.kind === 'select'"
            :aria-label="control.label"
            :value="shownText(control)"
            @change="sendText(control, $event.target.value)"
          >
            <option v-for="option in control.options" :value="option">{{ option }}</option>
          </select>
          <input
            v-else-if="control.kind === 'flag'"
            type="checkbox"
            :aria-label="control.label"
            :checked="shownText(control) === 'true'"
            @change="sendText(control, String($event.target.checked))"
          >
          <input
            v-else
            class="swap-box swap-text"
            :aria-label="control.label"
            :placeholder="control.kind === 'seed' ? 'a new one' : ''"
            :value="shownText(control)"
            @input="holdText(control, $event.target.value)"
            @change="sendText(control, $event.target.value)"
          >
        </div>
      </template>
      <p class="swap-engine">{{ panel.engine }}</p>
    </div>
  </div>
</template>

<script>
// The code of `ControlsWidget` in app/widgets.py. Its `content` comes from `AppSession.panel`.

const ADDRESS_DELAY = 150; // milliseconds; browsers limit how often the address may change

module.exports = {
  data() {
    // `typed` has the text of each control that the user has touched. It is shown in place of the
    // server's, so that a slider does not jump back while the server catches up.
    return { typed: {}, playing: false };
  },
  computed: {
    panel() {
      return JSON.parse(this.content);
    },
    controls() {
      return this.panel.controls ?? [];
    },
    waiting() {
      return this.controls.some((control) => control.waiting);
    },
    groups() {
      return [
        { title: "These act at once", controls: this.controls.filter((control) => control.live) },
        { title: "These need a restart", controls: this.controls.filter((control) => !control.live) },
      ];
    },
  },
  watch: {
    // The version changes with the scenario, and when the server refuses a value.
    "panel.version"() {
      this.typed = {};
    },
    panel: {
      immediate: true,
      handler(panel) {
        // A busy panel repeats the last one, and so may be out of date.
        if (!panel.busy) this.playing = Boolean(panel.playing);
        if (panel.address !== undefined && this.owns_address) this.showInAddress(panel.address);
      },
    },
  },
  methods: {
    shownText(control) {
      return this.typed[control.name] ?? control.value;
    },
    holdText(control, text) {
      this.typed = { ...this.typed, [control.name]: text };
    },
    sendText(control, text) {
      this.holdText(control, text);
      this.tell(["set", control.name, text]);
    },
    togglePlay() {
      this.playing = !this.playing;
      this.tell(["play", this.playing]);
    },
    showInAddress(query) {
      const search = query ? `?${query}` : "";
      const address = location.pathname + search + location.hash;
      clearTimeout(this.addressTimer);
      this.addressTimer = setTimeout(() => history.replaceState(history.state, "", address), ADDRESS_DELAY);
    },
  },
};
</script>

<style id="swap-controls">
.swap-page {
  display: grid;
  gap: 6px 20px;
  padding: 0 12px 12px;
  align-content: start;
  grid-template: "bar bar theme" auto "side main main" auto / 320px minmax(0, 1fr) auto;
}
.swap-main-area {
  grid-area: main;
  min-width: 0;
}
.swap-theme {
  grid-area: theme;
}
.swap-controls {
  display: contents;
}
.swap-night {
  color-scheme: dark;
}
.swap-bar {
  grid-area: bar;
  display: flex;
  flex-wrap: wrap;
  gap: 6px 8px;
  align-items: center;
  padding-top: 8px;
}
.swap-bar button {
  border: 1px solid #8888;
  border-radius: 4px;
  padding: 3px 12px;
}
.swap-bar button:disabled {
  opacity: 0.4;
}
.swap-bar button:focus-visible {
  outline: 2px solid #1976d2;
}
.swap-bar .swap-main {
  background: #1976d2;
  border-color: #1976d2;
  color: white;
  width: 108px;
  white-space: nowrap;
}
.swap-bar .swap-due {
  border-color: #e69f00;
  box-shadow: 0 0 0 2px #e69f00;
}
.swap-tabs {
  display: flex;
  flex-wrap: wrap;
  gap: 2px;
  margin-left: auto;
  margin-right: auto;
  order: 1;
}
.swap-tabs button {
  border-color: transparent;
  padding: 3px 8px;
}
.swap-tabs button[aria-pressed="true"] {
  background: #8883;
  font-weight: bold;
}
.swap-bar > b {
  margin: 0 12px;
}
.swap-bar > .swap-busy, .swap-bar > .swap-waiting {
  order: 2;
}
.swap-busy {
  animation: swap-pulse 1s infinite alternate;
}
@keyframes swap-pulse {
  to {
    opacity: 0.3;
  }
}
.swap-problem {
  order: 3;
  flex-basis: 100%;
  border-left: 4px solid #d32f2f;
  background: #d32f2f22;
  padding: 4px 10px;
  overflow-wrap: anywhere;
}
.swap-side {
  grid-area: side;
  font-size: 0.82rem;
  overflow-wrap: anywhere;
}
.swap-side p {
  margin: 4px 0 !important;
  opacity: 0.8;
}
.swap-side h4 {
  margin: 8px 0 2px;
  border-bottom: 1px solid #8886;
}
.swap-control {
  display: flex;
  align-items: center;
  gap: 6px;
  min-height: 24px;
}
.swap-control > span {
  flex: 1 1 0;
  line-height: 1.1;
}
.swap-control input[type="range"] {
  flex: 0 0 36%;
  min-width: 0;
}
.swap-box, .swap-control select {
  border: 1px solid #8888;
  border-radius: 4px;
  padding: 0 4px;
  color: inherit;
  width: 52px;
}
.swap-text, .swap-control select {
  width: calc(36% + 58px);
  appearance: auto;
  -webkit-appearance: auto;
}
.swap-waiting {
  color: #b87d00;
  font-weight: bold;
}
@media (max-width: 860px) {
  .swap-page {
    grid-template: "bar theme" auto "main main" auto "side side" auto / minmax(0, 1fr) auto;
  }
}
</style>
