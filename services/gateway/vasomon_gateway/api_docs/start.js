// Without `validatorUrl: null`, the page would send the document's address to an online validator.
SwaggerUIBundle({ url: "/openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null });
