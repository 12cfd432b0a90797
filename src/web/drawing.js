// What the pages draw with. Whatever comes from a file or a run enters them as text.

export const byId = (id) => document.getElementById(id);

// `content` is text and elements; what is false or null is left out.
export function element(tag, properties = {}, ...content) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...content.filter((part) => part || part === 0));
  return made;
}

// About `count` round values between two ends, and the decimals that tell them apart.
export function ticks(low, high, count = 6) {
  if (!(high > low)) return { values: [], digits: 0 };
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= count + 1);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return { values, digits: Math.min(12, Math.max(0, -Math.floor(Math.log10(step)))) };
}

// Clears a canvas, and gives a pen that is sharp on any screen, with the room that it has.
export function freshPen(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "13px system-ui, sans-serif", textBaseline: "middle" });
  return { pen, width, height };
}
