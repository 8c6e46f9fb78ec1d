/**
 * An ESLint rule. The usual one lets `void` and `.catch(handler)` pass, though the first handles
 * nothing and the handler may throw.
 */
export const noDetachedPromise = {
  meta: { type: "problem", messages: { detached: "Await this promise, or give it to detach()." } },
  create(context) {
    const services = context.sourceCode.parserServices;
    const check = (node) => {
      const type = services.getTypeAtLocation(node);
      if ((type.isUnion() ? type.types : [type]).some((it) => it.getProperty("then"))) {
        context.report({ node, messageId: "detached" });
      }
    };
    return {
      "UnaryExpression[operator='void']": (node) => check(node.argument),
      ExpressionStatement({ expression }) {
        if (expression.type !== "AssignmentExpression") check(expression);
      },
    };
  },
};
