// The menu: programs of examples/, each with a term and a rule set to try.

import circumference from "../../circumference.xl";
import completion from "../../completion.xl";
import corerun from "../../corerun.xl";
import derivative from "../../derivative.xl";
import group from "../../group.xl";
import lambda from "../../lambda.xl";
import race from "../../race.xl";
import streams from "../../streams.xl";
import thermostat from "../../thermostat.xl";

const fibonacci = `fib 0 is 0
fib 1 is 1
fib N is fib(N - 1) + fib(N - 2)

unless Condition do Body is if not Condition then Body
unless fib(10) < 50 do print "fib(10) is ", fib(10)
`;

/** @type {Record<string, {program: string, term?: string, rules?: string}>} */
export const examples = {
  Fibonacci: { program: fibonacci, term: "fib(3)" },
  "A conversion": { program: circumference, term: "circumference 1" },
  Derivatives: { program: derivative },
  "Lazy streams": { program: streams },
  "A thermostat's own language": { program: thermostat },
  "A lazy functional language": { program: corerun },
  "Rule set: a group": { program: group, term: "(i(a) * a) * (e * b)", rules: "anywhere Group" },
  "Rule set: the lambda calculus": { program: lambda, term: "Twice", rules: "anywhere Beta" },
  "Rule set: a race": { program: race, term: "Racy", rules: "Machine" },
  "Knuth and Bendix's completion": { program: completion },
};
