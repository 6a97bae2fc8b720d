import { api, card, el, empty, moment, roughly, tone } from "./parts.js";

const legend = (entries) => el("div.legend",
  entries.map(([name, count]) => el(`span.${tone(name)}`, `■ ${name} ${count.toLocaleString()}`)));

function traffic(title, minutes, names) {
  const totals = names.map((name) => [name, minutes.reduce((sum, m) => sum + m[name], 0)]);
  const peak = Math.max(...minutes.map((m) => m[names[0]] + m[names[1]]));
  if (peak === 0) return card(title, empty("Nothing in the last hour."));
  const bars = minutes.map((minute, x) => {
    let y = peak;
    return names.map((name) => el(`rect.${tone(name)}`,
      { x: x + 0.1, width: 0.8, y: (y -= minute[name]), height: minute[name] },
      el("title", `${moment(minute.time)}: ${minute[name]} ${name}`)));
  });
  return card(title, legend(totals),
    el("svg.chart", { viewBox: `0 0 60 ${peak}`, preserveAspectRatio: "none", role: "img",
      "aria-label": `${title}, by minute` }, bars),
    el("div.legend.ends", el("span", "an hour ago"), el("span", `peak ${peak} a minute`),
      el("span", "now")));
}

function shares(method, results) {
  const entries = Object.entries(results).sort((a, b) => b[1] - a[1]);
  let x = 0;
  const parts = entries.map(([name, count]) =>
    el(`rect.${tone(name)}`, { x: (x += count) - count, width: count, height: 1 }));
  return el("div", el("p", method.toUpperCase()),
    el("svg.share", { viewBox: `0 0 ${x} 1`, preserveAspectRatio: "none", "aria-hidden": true },
      parts), legend(entries));
}

export async function overview() {
  const { hostname, queue, oldest_seconds: oldest, minutes, verdicts } = await api("status");
  const tile = (value, label, href) => el("a.card", { href }, el("b", value), label);
  const methods = ["dkim2", "dkim1", "spf", "dmarc", "arc"].filter((name) => verdicts[name]);
  return [
    el("h1", hostname),
    el("div.tiles",
      Object.entries(queue).map(([state, count]) => tile(count.toLocaleString(),
        state === "claimed" ? "being delivered" : state, `#queue?state=${state}`)),
      tile(queue.waiting + queue.claimed ? roughly(oldest) : "–", "oldest", "#queue")),
    el("div.pair", traffic("Coming in", minutes, ["accepted", "refused"]),
      traffic("Going out", minutes, ["delivered", "deferred"])),
    card("Verdicts since the start", methods.length
      ? el("div.pair", methods.map((name) => shares(name, verdicts[name])))
      : empty("No mail has come in yet.")),
  ];
}
