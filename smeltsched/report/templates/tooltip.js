// Without scripts the browser shows each shape's <title>. This shows it at once, and on touch.
const tooltip = document.getElementById("tooltip");

function labelShapes() {
  for (const title of document.querySelectorAll(".tip > title")) {
    title.parentNode.setAttribute("aria-label", title.textContent);
    title.remove();
  }
}

function point(event) {
  const shape = event.target.closest(".tip");
  tooltip.hidden = !shape;
  if (!shape) return;
  tooltip.textContent = shape.getAttribute("aria-label");
  tooltip.style.left = "0";
  const { width, height } = tooltip.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const below = event.clientY + 18 + height <= clientHeight;
  tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 12, clientWidth - width - 4))}px`;
  tooltip.style.top = `${below ? event.clientY + 18 : event.clientY - height - 12}px`;
}

labelShapes();
addEventListener("pointermove", point);
addEventListener("pointerdown", point);
for (const leaving of ["pointercancel", "wheel"]) {
  addEventListener(leaving, () => { tooltip.hidden = true; }, { passive: true });
}
