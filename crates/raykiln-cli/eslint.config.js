import js from "@eslint/js";

// tsc finds undefined names, and knows those of the browser and of Node.js.
export default [js.configs.recommended, { rules: { "no-undef": "off", eqeqeq: "error", "prefer-const": "error" } }];
