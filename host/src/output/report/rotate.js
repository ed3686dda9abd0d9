// Each element with data-p holds its points in three dimensions, and data-bias how far it is drawn in front.
for (const svg of document.querySelectorAll("svg.turns")) {
  const items = [...svg.querySelectorAll("[data-p]")].map((node) => ({
    node,
    bias: Number(node.dataset.bias ?? 0),
    points: node.dataset.p.split(" ").map((point) => point.split(",").map(Number)),
  }));
  let frame = 0;
  const draw = () => {
    frame = 0;
    for (const item of items) {
      const flat = item.points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
      if (item.node.tagName === "g") item.node.setAttribute("transform", `translate(${flat})`);
      else item.node.setAttribute("points", flat);
      item.depth = item.bias + item.points.reduce((sum, point) => sum + point[2], 0) / item.points.length;
    }
    for (const { node } of items.sort((a, b) => a.depth - b.depth)) node.parentNode.append(node);
  };
  const turn = (right, down) => {
    for (const [axis, angle] of [[0, right], [1, down]]) {
      const [c, s] = [Math.cos(angle), Math.sin(angle)];
      for (const p of items.flatMap((item) => item.points)) [p[axis], p[2]] = [c * p[axis] + s * p[2], c * p[2] - s * p[axis]];
    }
    frame ||= requestAnimationFrame(draw);
  };
  let last = null;
  svg.tabIndex = 0;
  svg.addEventListener("pointerdown", (event) => { last = event; });
  addEventListener("pointerup", () => { last = null; });
  addEventListener("pointermove", (event) => {
    if (!last) return;
    turn((event.clientX - last.clientX) / 200, (event.clientY - last.clientY) / 200);
    last = event;
  });
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    turn(0.15 * step[0], 0.15 * step[1]);
  });
}
