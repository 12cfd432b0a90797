// The panels below the image.
import { byId } from "./drawing.js";
import { onChoice, press } from "./widgets.js";

export function showTab(name) {
  press(byId("tabs"), name);
  for (const { value } of byId("tabs").children) byId(value).hidden = value !== name;
}

export function offerTabs(...names) {
  for (const button of byId("tabs").children) button.hidden = !names.includes(button.value);
  byId("lower").hidden = !names.length;
  showTab(names[0]);
}

onChoice(byId("tabs"), showTab);
