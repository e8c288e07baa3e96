// npm's oidc-provider as an MCX identity server on loopback. Prints its issuer, then each grant that it makes.
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const [packages, pemFile, tokenSeconds] = process.argv.slice(2);
const library = createRequire(`${packages}/`).resolve("oidc-provider");
const { default: Provider } = await import(pathToFileURL(library));
const pem = readFileSync(pemFile);
const server = createServer({ key: pem, cert: pem });
await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
const issuer = `https://127.0.0.1:${server.address().port}`;
const services = ["", "_key_management", "_config_management", "_group_management"];

const provider = new Provider(issuer, {
  clients: [
    {
      client_id: "mcptt-console",
      application_type: "native",
      token_endpoint_auth_method: "none",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: ["http://127.0.0.1/"],
    },
  ],
  scopes: ["openid", "offline_access", ...services.map((name) => `3gpp:mc:ptt${name}_service`)],
  claims: { openid: ["sub", "mcptt_id"] },
  acrValues: ["3gpp:acr:password"],
  conformIdTokenClaims: false,
  features: { revocation: { enabled: true } },
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  ttl: { AccessToken: Number(tokenSeconds) },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, mcptt_id: `sip:${sub}@example.org` }) }),
});
provider.on("grant.success", (context) => console.log(`grant ${context.oidc.params.grant_type}`));
provider.on("grant.revoked", () => console.log("grant revoked"));
server.on("request", provider.callback());
console.log(issuer);
