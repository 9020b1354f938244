// The bar that links the operator's pages. A page gets it by loading this file and operator.css.

import { html } from "./dom.js";

// Each page's address under the site's root, and its name.
const PAGES = [
  ["", "Overview"],
  ["chargers", "Chargers"],
  ["cards", "Cards"],
  ["drivers", "Drivers"],
  ["money", "Money"],
  ["alerts", "Alerts"],
  ["labels", "Print labels"],
];

const root = new URL("..", import.meta.url).pathname;
const here = location.pathname.slice(root.length).split("/")[0];
const links = PAGES.map(([path, name]) =>
  html("a", { href: root + path, ...(path === here && { "aria-current": "page" }) }, name),
);
document.querySelector("header").append(html("nav", { "aria-label": "Pages" }, ...links));
