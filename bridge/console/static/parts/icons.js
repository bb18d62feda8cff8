// Line icons on a grid of 24. Each stands beside words that say the same, so screen readers skip it.

const SVG = "http://www.w3.org/2000/svg";
const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const RING = circle(12, 12, 9);

const PATHS = {
  key: `M9 8V2.5h6V8M8 8h8a1 1 0 0 1 1 1v9.5a3 3 0 0 1-3 3h-4a3 3 0 0 1-3-3V9a1 1 0 0 1 1-1${circle(12, 14.5, 2)}`,
  card: "M5 5h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2M13 10q1.3 2 0 4M16 8.5q2.3 3.5 0 7",
  phone: "M8.5 2.5h7a2 2 0 0 1 2 2v15a2 2 0 0 1-2 2h-7a2 2 0 0 1-2-2v-15a2 2 0 0 1 2-2M11 18h2",
  signature: "M3 16c4-2 7-7 6-10-1-2-3 0-3 3 0 5 2 8 5 5 1-1 2-2 2.5 0s2.5 1 4.5-.5M3 20h18",
  seal: `${circle(12, 9, 6)}M8.5 14 7 21.5l5-2.5 5 2.5-1.5-7.5`,
  shield: "M12 3l7.5 3v5.5c0 4.5-3 8-7.5 9.5-4.5-1.5-7.5-5-7.5-9.5V6zM9 12l2.2 2.2L15 10",
  person: `${circle(12, 8, 4)}M4.5 20.5c1-4 4-5.5 7.5-5.5s6.5 1.5 7.5 5.5`,
  people: `${circle(9, 8, 3.5)}M2.5 20c.7-3.5 3.3-5 6.5-5s5.8 1.5 6.5 5M16 4.7a3.5 3.5 0 0 1 0 6.6M18.5 15.5q2.4 1.3 3 4.5`,
  log: "M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1",
  flask: "M9 3h6M10 3v6l-5.5 10a1.4 1.4 0 0 0 1.3 2h12.4a1.4 1.4 0 0 0 1.3-2L14 9V3M7 15h10",
  touch: `${circle(12, 12, 2.5)}M7.5 7.5a6.4 6.4 0 0 0 0 9M16.5 7.5a6.4 6.4 0 0 1 0 9M4.7 4.7a10.3 10.3 0 0 0 0 14.6M19.3 4.7a10.3 10.3 0 0 1 0 14.6`,
  lock: "M6.5 10.5h11a1.5 1.5 0 0 1 1.5 1.5v7a1.5 1.5 0 0 1-1.5 1.5h-11A1.5 1.5 0 0 1 5 19v-7a1.5 1.5 0 0 1 1.5-1.5M8 10.5v-3a4 4 0 0 1 8 0v3M12 14.5v2",
  search: `${circle(10.5, 10.5, 6.5)}M15.5 15.5 21 21`,
  check: "M5 12.5l4.5 4.5L19 7.5",
  cross: "M6.5 6.5l11 11M17.5 6.5l-11 11",
  dash: "M7 12h10",
  back: "M14.5 6l-6 6 6 6",
  good: `${RING}M8 12.3l2.8 2.8L16 9.5`,
  bad: `${RING}M12 7.5v5.5M12 16.3v.2`,
  warn: "M12 4l9.5 16h-19zM12 10v4.5M12 17.3v.2",
  info: `${RING}M12 11v5.5M12 7.5v.2`,
};

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
