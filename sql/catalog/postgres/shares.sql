-- Links that open some datasets on a server. Only the SHA-256 of a link's token is kept.
create table framevault_shares (
  token_sha256 text primary key,
  revoked boolean not null,
  -- JSON in ASCII: its name, its datasets' IDs, who made it and when, and when it expires.
  record text not null
);
