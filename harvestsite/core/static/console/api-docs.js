// Gives Swagger UI's controls the names and the keyboard access that it leaves out.
document.documentElement.lang = "en";

new MutationObserver(() => {
  const all = (selector) => document.querySelectorAll(selector);
  // The button around such a link does the same.
  for (const link of all(".opblock-summary-control a[href]")) link.removeAttribute("href");
  for (const code of all("pre.microlight:not([tabindex])")) code.tabIndex = 0;
  for (const field of all(":is(input, select, textarea):not([aria-label], [id])")) {
    const { paramName, propertyName } = field.closest("tr")?.dataset ?? {};
    field.setAttribute("aria-label", paramName ?? propertyName ?? "Request body");
  }
}).observe(document.documentElement, { childList: true, subtree: true });
