-- The same table as in PostgreSQL, where the comments are.
create table framevault_shares (
  token_sha256 text primary key,
  revoked integer not null,
  record text not null
);
