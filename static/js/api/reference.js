// Swagger UI. Its deep links would put a link inside each button, and its validator is another server.

const domNode = document.getElementById("reference");
SwaggerUIBundle({ domNode, url: domNode.dataset.url, deepLinking: false, validatorUrl: null, syntaxHighlight: false });

// It leaves the box for a request's body without a label.
new MutationObserver(() => {
  for (const box of domNode.querySelectorAll("textarea:not([aria-label])")) box.ariaLabel = "Request body";
}).observe(domNode, { childList: true, subtree: true });
