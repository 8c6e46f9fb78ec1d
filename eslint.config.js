import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";
import { noDetachedPromise } from "./.scripts/no-detached-promise.js";

/** Imports run one way: a folder may import only those before it here. */
const LAYERS = ["support", "pool", "config", "sql", "databases", "integrations"];

const boundaries = LAYERS.map((folder, level) => {
  const above = LAYERS.slice(level + 1).map((name) => `**/${name}/**`);
  const patterns = [
    { regex: "^(\\.\\./)+(index|create-pool)\\.js$", message: "It imports every layer." },
  ];
  if (above.length > 0) patterns.push({ group: above, message: "Imports run one way." });
  if (folder === "pool")
    return { files: ["lib/pool/**"], rules: { "no-restricted-imports": ["error", { patterns }] } };
  const message = "The engine is private to pool/. Use pool/extension.ts.";
  patterns.push({ group: ["**/engine/**"], message });
  // The way from a loan into the engine.
  const properties = [{ property: "slot", message }];
  if (folder === "integrations") {
    const message = "A session is private to sql/. Use sql/port.ts.";
    patterns.push({ group: ["**/sql/session/**"], message });
    // The ways into one that need no import: from a lease, and from a call's `send`.
    properties.push({ property: "session", message }, { property: "executor", message });
  }
  return {
    files: [`lib/${folder}/**`],
    rules: {
      "no-restricted-imports": ["error", { patterns }],
      "no-restricted-properties": ["error", ...properties],
    },
  };
});

const bareTimer = {
  selector: `CallExpression[arguments.length>0][arguments.0.callee.name!="contained"]:matches(
    [callee.name=/^(setTimeout|setInterval|setImmediate|queueMicrotask)$/],
    [callee.property.name="nextTick"])`.replace(/\n */g, ""),
  message: "A throw here would end the process. Wrap the callback in contained().",
};

const unused = { argsIgnorePattern: "^_", varsIgnorePattern: "^_", ignoreRestSiblings: true };

export default defineConfig(
  { ignores: ["dist", "docs/api", "test/package/app", "test/libraries/recipes/generated"] },
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { "@typescript-eslint/no-unused-vars": ["error", unused] } },
  {
    files: ["lib/**/*.ts", "samples/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-unused-vars": ["error", unused],
      // How a class declares the SQL calls, which are written once for all.
      "@typescript-eslint/no-unsafe-declaration-merging": "off",
      "@typescript-eslint/no-empty-object-type": [
        "error",
        { allowInterfaces: "with-single-extends" },
      ],
      // Hooks and abort signals may fail with any value, and callers get it unchanged.
      "@typescript-eslint/prefer-promise-reject-errors": "off",
    },
  },
  {
    files: ["lib/**/*.ts"],
    plugins: { grabpool: { rules: { "no-detached-promise": noDetachedPromise } } },
    rules: {
      "@typescript-eslint/no-floating-promises": "off",
      "grabpool/no-detached-promise": "error",
      "no-restricted-syntax": ["error", bareTimer],
    },
  },
  boundaries,
);
