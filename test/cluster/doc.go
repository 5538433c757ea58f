// Package cluster has no code, only the tests of sqlstore on a Galera cluster.
// They start three nodes of their own on loopback, and so need Linux, MariaDB's
// server and Galera's library: mariadb-server and galera-4 in Debian.
package cluster
