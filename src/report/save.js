"use strict";
const PNG_SCALE = 4;

function offer(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
}

const savers = {
  SVG: async (markup) => new Blob([markup], { type: "image/svg+xml" }),
  PNG: async (markup) => {
    const image = new Image();
    image.src = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(markup);
    await image.decode();
    const canvas = document.createElement("canvas");
    canvas.width = PNG_SCALE * image.width;
    canvas.height = PNG_SCALE * image.height;
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    return new Promise((done) => canvas.toBlob(done));
  },
};

for (const figure of document.querySelectorAll("figure")) {
  const name = figure.dataset.name || "figure";
  const buttons = Object.assign(document.createElement("span"), { className: "save" });
  for (const [format, save] of Object.entries(savers)) {
    const button = Object.assign(document.createElement("button"), { textContent: format, title: `Save as ${name}.${format.toLowerCase()}` });
    button.addEventListener("click", async () => {
      const markup = new XMLSerializer().serializeToString(figure.querySelector("svg"));
      offer(await save(markup), `${name}.${format.toLowerCase()}`);
    });
    buttons.append(button);
  }
  figure.append(buttons);
}
