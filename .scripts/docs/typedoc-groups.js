// A TypeDoc plugin that groups the members of the pools by what they are for.
import { Comment, CommentTag, Converter, ReflectionKind } from "typedoc";

const HOOKS = "Hooks for subclasses";

/** In the order of the page. A protected member is a hook. */
const GROUPS = {
  Constructors: "constructor",
  "Running SQL":
    "query queryOne queryMaybe queryResults stream execute executeBatch executeScript " +
    "transaction withTag listen",
  Borrowing: "use grab tryGrab safeGrab release remove exchange",
  [HOOKS]: "",
  Watching: "stats snapshot on off size empty isFull url type",
  Tuning:
    "setPoolSize setBusyOption setTimeOut setStmtCacheSize setReapInterval reap shrink retireAll",
  "Starting and closing": "start close dispose [asyncDispose]",
  "Names from OCCI":
    "getConnection getAnyTaggedConnection getProxyConnection getAnyTaggedProxyConnection " +
    "releaseConnection terminateConnection terminate getMaxConnections getMinConnections " +
    "getIncrConnections getOpenConnections getBusyConnections getPoolName getBusyOption " +
    "getTimeOut getStmtCacheSize",
};

function groupOf({ name, flags }) {
  if (flags.isProtected) return HOOKS;
  return Object.keys(GROUPS).find((group) => GROUPS[group].split(" ").includes(name));
}

export function load(app) {
  app.on("bootstrapEnd", () => app.options.setValue("groupOrder", [...Object.keys(GROUPS), "*"]));
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    const classes = project.getReflectionsByKind(ReflectionKind.Class);
    for (const pool of classes.filter((it) => it.getChildByName(["grab"]))) {
      for (const member of pool.children) {
        const text = groupOf(member);
        if (!text) {
          app.logger.error(`Add ${pool.name}.${member.name} to a group in ${import.meta.url}`);
          continue;
        }
        const documented = member.signatures?.[0] ?? member;
        documented.comment ??= new Comment();
        documented.comment.blockTags.push(new CommentTag("@group", [{ kind: "text", text }]));
      }
    }
  });
}
