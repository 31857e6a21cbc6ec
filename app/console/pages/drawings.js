// The tasks' pictures. Each `draw` builds its SVG once, and returns the function that brings it up to date.

const HOMES = { left: "left", up: "feet", right: "right" };
const LAYOUT = {
  left: { degrees: -90, x: -85, y: 58 },
  up: { degrees: 0, x: 0, y: -136 },
  right: { degrees: 90, x: 85, y: 58 },
};
const [TAIL, TIP] = [-36, -130]; // of the arrow that points up
const ARROW = `M-18 ${TAIL}V-90H-38L0 ${TIP}L38 -90H18V${TAIL}Z`;

function add(parent, tag, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// Each place's class. Those without a place of their own take the free ones in order.
export function placesOf(classes) {
  const others = classes.filter((name) => !Object.values(HOMES).includes(name));
  const places = Object.entries(HOMES).map(([place, own]) => [place, classes.includes(own) ? own : others.shift()]);
  return Object.fromEntries(places.filter(([, name]) => name));
}

export function drawArrows(svg, places, { task, needed }) {
  add(add(svg, "clipPath", { id: "outline" }), "path", { d: ARROW });
  if (task !== "maze") add(svg, "path", { id: "cross", d: "M-11 0H11M0 -11V11" });
  const arrows = Object.entries(places).map(([place, name]) => {
    const { degrees, x, y } = LAYOUT[place];
    const group = add(svg, "g", { id: place, class: "arrow" });
    const turned = add(group, "g", { transform: `rotate(${degrees})` });
    add(turned, "path", { d: ARROW });
    add(group, "text", { x, y }).textContent = name;
    const marks = Array.from({ length: task === "cue" ? 0 : needed }, (_, index) =>
      (task === "maze" ? addDot : addStripe)(turned, index, needed),
    );
    return { name, group, marks };
  });

  return ({ phase, cue, votes, result }) => {
    const chosen = result === "miss" ? (arrows.find(({ name }) => votes[name] >= needed)?.name ?? cue) : cue;
    for (const { name, group, marks } of arrows) {
      const judged = phase === "result" && name === chosen;
      group.classList.toggle("cued", name === cue);
      group.classList.toggle("hit", judged && result === "hit");
      group.classList.toggle("miss", judged && result !== "hit");
      marks.forEach((mark, index) => mark.classList.toggle("on", index < votes[name]));
    }
  };
}

function addStripe(arrow, index, count) {
  const pitch = (TAIL - TIP) / count;
  const y = TAIL - (index + 1) * pitch;
  return add(arrow, "rect", { class: "vote", x: -40, y, width: 80, height: 0.8 * pitch, "clip-path": "url(#outline)" });
}

function addDot(arrow, index, count) {
  const pitch = (TAIL - TIP - 12) / count;
  return add(arrow, "circle", { class: "vote", cy: TAIL - 2 - (index + 0.5) * pitch, r: 0.4 * pitch });
}

export function drawMaze(svg, grid) {
  svg.setAttribute("viewBox", `-0.5 -0.5 ${grid[0].length} ${grid.length}`);
  grid.forEach((cells, row) =>
    [...cells].forEach((cell, column) => {
      const transform = `translate(${column} ${row})`;
      add(svg, "path", { class: cell === "#" ? "wall" : "floor", d: "M-.5 -.5h1v1h-1Z", transform });
      if (cell === "F") add(svg, "path", { id: "flag", d: "M-.24 .34V-.36L.32 -.14L-.17 .06V.34Z", transform });
    }),
  );
  const player = add(svg, "g", { id: "player" });
  const body = add(player, "path", { d: "M0 -.36L.3 .32L0 .16L-.3 .32Z" });
  let degrees = 0;
  let shownCommands;

  return ({ row, column, heading, commands, bumped }) => {
    degrees += 90 * ((((heading - degrees / 90) % 4) + 5) % 4) - 90; // the short way round
    player.style.transform = `translate(${column}px, ${row}px) rotate(${degrees}deg)`;
    player.classList.toggle("miss", bumped);
    if (bumped && commands !== shownCommands) body.animate({ translate: ["0 0", "0 -0.2px", "0 0"] }, 250);
    shownCommands = commands;
  };
}
