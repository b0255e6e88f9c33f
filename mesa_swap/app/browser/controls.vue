<template>
  <div class="swap-controls" :class="{ 'swap-night': $vuetify && $vuetify.theme.dark }">
    <div class="swap-bar">
      <button class="swap-main" :disabled="!panel.runs" @click="play">{{ playing ? "❚❚ Pause" : "▶ Play" }}</button>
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
        <div v-for="each in group.controls" :key="panel.version + each.name" class="swap-control" :class="{ 'swap-waiting': each.waiting }">
          <span>{{ each.label }}{{ each.waiting ? " ↻" : "" }}</span>
          <template v-if="each.kind === 'slider'">
            <input type="range" :aria-label="each.label" :min="each.low" :max="each.high" :step="each.step" :value="shown(each)" @input="set(each, $event.target.value)">
            <input class="swap-box" :aria-label="'Value of ' + each.label" inputmode="decimal" :value="shown(each)" @input="hold(each, $event.target.value)" @change="set(each, $event.target.value)">
          </template>
          <select v-else-if="each.kind === 'select'" :aria-label="each.label" :value="shown(each)" @change="set(each, $event.target.value)">
            <option v-for="option in each.options" :value="option">{{ option }}</option>
          </select>
          <input v-else-if="each.kind === 'flag'" type="checkbox" :aria-label="each.label" :checked="shown(each) === 'true'" @change="set(each, String($event.target.checked))">
          <input v-else class="swap-box swap-text" :aria-label="each.label" :placeholder="each.kind === 'seed' ? 'a new one' : ''" :value="shown(each)" @input="hold(each, $event.target.value)" @change="set(each, $event.target.value)">
        </div>
      </template>
      <p class="swap-engine">{{ panel.engine }}</p>
    </div>
  </div>
</template>

<script>
module.exports = {
  // What was typed or dragged stays as it is while the server catches up.
  data: () => ({ typed: {}, playing: false }),
  computed: {
    panel() { return JSON.parse(this.content); },
    waiting() { return (this.panel.controls || []).some((each) => each.waiting); },
    groups() {
      const all = this.panel.controls || [];
      return [
        { title: "These act at once", controls: all.filter((each) => each.live) },
        { title: "These need a restart", controls: all.filter((each) => !each.live) },
      ];
    },
  },
  watch: {
    "panel.version"() { this.typed = {}; },
    panel: {
      immediate: true,
      handler(panel) {
        if (!panel.busy) this.playing = !!panel.playing;
        // A notebook's address is not ours.
        if (panel.address !== undefined && this.owns_address) {
          clearTimeout(this.timer);
          const address = location.pathname + (panel.address && "?" + panel.address) + location.hash;
          this.timer = setTimeout(() => history.replaceState(history.state, "", address), 150);
        }
      },
    },
  },
  methods: {
    shown(each) { return this.typed[each.name] ?? each.value; },
    hold(each, text) { this.typed = { ...this.typed, [each.name]: text }; },
    set(each, text) {
      this.hold(each, text);
      this.tell(["set", each.name, text]);
    },
    play() {
      this.playing = !this.playing;
      this.tell(["play", this.playing]);
    },
  },
};
</script>

<style id="swap-controls">
.swap-page { display: grid; gap: 6px 20px; padding: 0 12px 12px; align-content: start;
  grid-template: "bar bar theme" auto "side main main" auto / 320px minmax(0, 1fr) auto; }
.swap-main-area { grid-area: main; min-width: 0; }
.swap-theme { grid-area: theme; }
.swap-controls { display: contents; }
.swap-night { color-scheme: dark; }
.swap-bar { grid-area: bar; display: flex; flex-wrap: wrap; gap: 6px 8px; align-items: center; padding-top: 8px; }
.swap-bar button { border: 1px solid #8888; border-radius: 4px; padding: 3px 12px; }
.swap-bar button:disabled { opacity: 0.4; }
.swap-bar button:focus-visible { outline: 2px solid #1976d2; }
.swap-bar .swap-main { background: #1976d2; border-color: #1976d2; color: white; width: 108px; white-space: nowrap; }
.swap-bar .swap-due { border-color: #e69f00; box-shadow: 0 0 0 2px #e69f00; }
.swap-tabs { display: flex; flex-wrap: wrap; gap: 2px; margin-left: auto; margin-right: auto; order: 1; }
.swap-tabs button { border-color: transparent; padding: 3px 8px; }
.swap-tabs button[aria-pressed="true"] { background: #8883; font-weight: bold; }
.swap-bar > b { margin: 0 12px; }
.swap-bar > .swap-busy, .swap-bar > .swap-waiting { order: 2; }
.swap-busy { animation: swap-pulse 1s infinite alternate; }
@keyframes swap-pulse { to { opacity: 0.3; } }
.swap-problem { order: 3; flex-basis: 100%; border-left: 4px solid #d32f2f; background: #d32f2f22; padding: 4px 10px; overflow-wrap: anywhere; }
.swap-side { grid-area: side; font-size: 0.82rem; overflow-wrap: anywhere; }
.swap-side p { margin: 4px 0 !important; opacity: 0.8; }
.swap-side h4 { margin: 8px 0 2px; border-bottom: 1px solid #8886; }
.swap-control { display: flex; align-items: center; gap: 6px; min-height: 24px; }
.swap-control > span { flex: 1 1 0; line-height: 1.1; }
.swap-control input[type="range"] { flex: 0 0 36%; min-width: 0; }
.swap-box, .swap-control select { border: 1px solid #8888; border-radius: 4px; padding: 0 4px; color: inherit; width: 52px; }
.swap-text, .swap-control select { width: calc(36% + 58px); appearance: auto; -webkit-appearance: auto; }
.swap-waiting { color: #b87d00; font-weight: bold; }
@media (max-width: 860px) {
  .swap-page { grid-template: "bar theme" auto "main main" auto "side side" auto / minmax(0, 1fr) auto; }
}
</style>
