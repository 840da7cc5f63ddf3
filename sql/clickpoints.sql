-- Reading a ClickPoints project. Each table is taken whole, since their columns differ between
-- versions.

-- name: tables
select name from sqlite_master where type = 'table'

-- name: rows
select * from {table}
