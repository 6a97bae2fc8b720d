import { inspect } from "./chain.js";
import { overview } from "./overview.js";
import { act, api, badge, card, counted, el, empty, failure, post, table } from "./parts.js";
import { message, queue } from "./queue.js";

async function dns() {
  const { findings, dns: checks } = await api("check");
  const names = [...new Set(checks.map((check) => check.name))];
  const row = (c) => [badge(c.severity), c.topic, [c.text, c.fix && el("pre.diff", c.fix)]];
  return [
    el("h1", "DNS and configuration"),
    names.map((name) => card(name,
      table(["Status", "Record", "Finding"], checks.filter((c) => c.name === name).map(row)))),
    findings.length > 0
      && card("Configuration", findings.map((f) => el("p", badge(f.severity), ` ${f.text}`))),
  ];
}

async function lists() {
  const { lists: all } = await api("lists");
  const member = (list, address) => {
    const button = (label, operation) => el("button",
      { onclick: act(() => post(`members/${operation}`, { list: list.address, address })) }, label);
    return el("div.row", el("span.wide", badge("suspended"), ` ${address}`),
      button("Reinstate", "add"), button("Remove", "remove"));
  };
  return [el("h1", "Lists"), all.length
    ? all.map((list) => card(list.address,
      el("p.quiet", [list.name, counted(list.members, "member"),
        `${list.suspended.length || "none"} suspended`].filter(Boolean).join(" · ")),
      list.suspended.map((address) => member(list, address))))
    : card("", empty("There are no lists. Add a [[list]] to the configuration."))];
}

const VIEWS = new Map(Object.entries({ overview, queue, message, inspect, dns, lists }));
const main = document.querySelector("main");
let latest = 0;
let timer;

async function draw() {
  const [name, query] = location.hash.slice(1).split("?");
  const view = VIEWS.get(name) ?? overview;
  const turn = ++latest;
  clearTimeout(timer);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${view === message ? "queue" : view.name}` ? "page" : null;
  }
  let content;
  try {
    content = el("div", await view(Object.fromEntries(new URLSearchParams(query))));
  } catch (error) {
    content = failure(error);
  }
  if (turn !== latest) return;
  // Drawing the same again would only take the keyboard's place in the page away.
  if (!content.isEqualNode(main.firstChild)) main.replaceChildren(content);
  if (view === overview || view === message) timer = setTimeout(draw, 3000);
}

addEventListener("hashchange", () => {
  main.replaceChildren(empty("Loading…"));
  main.focus();
  draw();
});
addEventListener("refresh", draw);
draw();
