// A tag as people read it. `about` is anything with a `tag`, and perhaps a `description` and a `unit`.

import { h } from "./dom.js";

/** Such as "Bearing temperature (TT101)", as the server's sentences have it. */
export function tagText({ tag, description }) {
  return description && description !== tag ? `${description} (${tag})` : tag;
}

/** Several, from a reply that has their `descriptions` by name. */
export function tagsText(tags, { descriptions }) {
  const described = new Map(Object.entries(descriptions));
  return tags.map((tag) => tagText({ tag, description: described.get(tag) })).join(", ");
}

/** One as an element, with the tag's own name set back. With `withUnit`, the unit follows, once. */
export function tagLabel(about, { withUnit = false } = {}) {
  const { tag, description, unit } = about;
  const isDescribed = Boolean(description) && description !== tag;
  const needsUnit = withUnit && unit && !namesUnit(tag, unit) && !namesUnit(description ?? "", unit);
  const aside = [isDescribed && tag, needsUnit && unit].filter(Boolean).join(" · ");
  return h(
    "span",
    { class: "tag-label", title: tagText(about) },
    isDescribed ? description : tag,
    aside ? h("small", {}, ` ${aside}`) : null,
  );
}

/** As "RAT (°F)" and "Flow [m3/h]" do. */
function namesUnit(text, unit) {
  return text.includes(`(${unit})`) || text.includes(`[${unit}]`);
}

/** `figure` is `value` as text. A state has no unit, and nor has a missing value. */
export function inUnit(figure, value, unit) {
  return unit && typeof value === "number" ? `${figure} ${unit}` : figure;
}

/** What an asset's `model` knows of the tag of this name. */
export function aboutTag(model, tag) {
  const { description, unit } = model?.tags.find(({ name }) => name === tag) ?? {};
  return { tag, description, unit };
}
