// The OpenAPI description as a page to read.

import { byId, h, render } from "../shared/dom.js";

const api = await (await fetch("api/openapi.json")).json();

/** Descriptions mark code with backticks. */
const prose = (text = "") => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));
const joined = (parts) => parts.flatMap((part, index) => (index ? [" | ", part] : [part]));

function typeOf(schema = {}) {
  const name = schema.$ref?.split("/").pop();
  if (name) return h("a", { href: `#${name}` }, name);
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return joined(choices.map(typeOf));
  if (schema.enum || "const" in schema)
    return joined((schema.enum ?? [schema.const]).map((value) => JSON.stringify(value)));
  if (schema.prefixItems)
    return ["[", schema.prefixItems.map((item, index) => [index > 0 && ", ", typeOf(item)]), "]"];
  if (schema.type === "array") return ["list of ", typeOf(schema.items)];
  if (typeof schema.additionalProperties === "object")
    return ["map of ", typeOf(schema.additionalProperties)];
  return schema.format ?? schema.type ?? "any";
}

const bodyOf = (message) => message?.content?.["application/json"]?.schema;
const row = (name, ...cells) =>
  h(
    "tr",
    h("th", { scope: "row" }, name),
    cells.map((cell) => h("td", cell)),
  );

function operation(path, method, about) {
  const answers = Object.entries(about.responses);
  return h(
    "details",
    h("summary", h("code", `${method.toUpperCase()} ${path}`), " ", h("span.faint", about.tags[0])),
    h("p", prose(about.description)),
    h(
      "table",
      about.requestBody && row("Body", typeOf(bodyOf(about.requestBody)), ""),
      answers.map(([status, answer]) =>
        row(status, bodyOf(answer) && typeOf(bodyOf(answer)), answer.description),
      ),
    ),
  );
}

function model([name, schema]) {
  const fields = Object.entries(schema.properties ?? {});
  return h(
    "section",
    h("h3", { id: name }, name),
    h("p", schema.properties ? prose(schema.description) : typeOf(schema)),
    h(
      "table",
      fields.map(([field, about]) =>
        row(schema.required?.includes(field) ? field : `${field}?`, typeOf(about), prose(about.description)),
      ),
    ),
  );
}

render(
  byId("page"),
  h("h1", `${api.info.title} HTTP API ${api.info.version}`),
  h(
    "p",
    api.info.description,
    " Send a token as ",
    h("code", "Authorization: Bearer TOKEN"),
    ". ",
    h("a", { href: "api/openapi.json" }, "OpenAPI description"),
  ),
  h("h2", "Routes"),
  Object.entries(api.paths).map(([path, methods]) =>
    Object.entries(methods).map((entry) => operation(path, ...entry)),
  ),
  h("h2", "Bodies"),
  h("p", "A field with a question mark may be left out."),
  Object.entries(api.components.schemas).map(model),
);
