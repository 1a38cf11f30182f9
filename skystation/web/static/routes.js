// The OpenAPI description, for people.
import { ask } from "./api.js";
import { $, el } from "./dom.js";

const described = await ask("openapi.json");

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split("/").pop();
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(", ");
  return schema.items ? `list of ${typeOf(schema.items)}` : (schema.format ?? schema.type);
}

const field = (name, schema, meaning = "") =>
  el("li", {}, el("code", {}, name), " ", el("span", { class: "quiet" }, typeOf(schema)), " ", meaning);

const card = (title, meaning, fields) =>
  el("section", { class: "card" }, el("h2", {}, title), el("p", {}, meaning), el("ul", { class: "entries" }, fields));

$("#routes").append(
  el("p", {}, described.info.description),
  ...Object.entries(described.paths).map(([path, { get }]) =>
    card(`GET ${path}`, get.description, [
      (get.parameters ?? []).map((one) => field(one.name, one.schema, one.description)),
      Object.entries(get.responses[200].content).map(([kind, { schema }]) => field(`→ ${kind}`, schema)),
    ]),
  ),
  ...Object.entries(described.components.schemas).map(([name, { description, properties = {} }]) =>
    card(name, description, Object.entries(properties).map(([key, one]) => field(key, one, one.description))),
  ),
);
