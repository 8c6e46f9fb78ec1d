--
-- PostgreSQL database dump
--

\restrict i5oBU2Tc1YjRSI8f8HaJN9qPoIxnCqx7lI02wEfhzPfx56ijsfWKJUS4H1fMP74

-- Dumped from database version 15.20 (Debian 15.20-0+deb12u1)
-- Dumped by pg_dump version 15.20 (Debian 15.20-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: mood; Type: TYPE; Schema: public; Owner: -
--

CREATE TYPE public.mood AS ENUM (
    'ok;',
    'it''s'
);


--
-- Name: note(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.note() RETURNS trigger
    LANGUAGE plpgsql
    AS $_$
BEGIN
  INSERT INTO public.audit VALUES (NEW.id, $$it's;$$);
  RETURN NEW;
END;
$_$;


--
-- Name: twice(integer); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.twice(integer) RETURNS integer
    LANGUAGE sql
    BEGIN ATOMIC
 SELECT 1 AS "end";
 SELECT
         CASE
             WHEN ($1 IS NULL) THEN 0
             ELSE (2 * $1)
         END AS "case";
END;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: audit; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.audit (
    item integer,
    "end;" text
);


--
-- Name: inbox; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.inbox (
    n integer
);


--
-- Name: item; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.item (
    id integer NOT NULL,
    name text,
    data bytea,
    doc jsonb,
    moods public.mood[],
    at timestamp with time zone,
    CONSTRAINT item_doc_check CHECK (((doc ? 'a'::text) OR (doc ?| ARRAY['b'::text])))
);


--
-- Name: TABLE item; Type: COMMENT; Schema: public; Owner: -
--

COMMENT ON TABLE public.item IS 'one''s; items';


--
-- Name: item_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

CREATE SEQUENCE public.item_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: item_id_seq; Type: SEQUENCE OWNED BY; Schema: public; Owner: -
--

ALTER SEQUENCE public.item_id_seq OWNED BY public.item.id;


--
-- Name: named; Type: VIEW; Schema: public; Owner: -
--

CREATE VIEW public.named AS
 SELECT item.id,
    (item.name || ';?'::text) AS label,
    (item.doc ? 'a'::text) AS has_a
   FROM public.item;


--
-- Name: item id; Type: DEFAULT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.item ALTER COLUMN id SET DEFAULT nextval('public.item_id_seq'::regclass);


--
-- Data for Name: audit; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.audit VALUES (1, 'it''s;');
INSERT INTO public.audit VALUES (2, 'it''s;');
INSERT INTO public.audit VALUES (NULL, 'first');
INSERT INTO public.audit VALUES (NULL, 'second');


--
-- Data for Name: inbox; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.inbox VALUES (1);


--
-- Data for Name: item; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.item VALUES (1, 'it''s; a \ "?" $1 -- /* 😀', '\x00ff275c', '{"a": 1}', '{ok;,it''s}', '2024-03-10 10:30:00.123+00');
INSERT INTO public.item VALUES (2, 'two
lines;
\connect other
', '\x', NULL, NULL, NULL);


--
-- Name: item_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.item_id_seq', 2, true);


--
-- Name: item item_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.item
    ADD CONSTRAINT item_pkey PRIMARY KEY (id);


--
-- Name: inbox fan; Type: RULE; Schema: public; Owner: -
--

CREATE RULE fan AS
    ON INSERT TO public.inbox DO ( INSERT INTO public.audit (item, "end;")
  VALUES (NULL::integer, 'first'::text);
 INSERT INTO public.audit (item, "end;")
  VALUES (NULL::integer, 'second'::text);
);


--
-- Name: item noted; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER noted AFTER INSERT ON public.item FOR EACH ROW EXECUTE FUNCTION public.note();


--
-- Name: audit audit_item_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.audit
    ADD CONSTRAINT audit_item_fkey FOREIGN KEY (item) REFERENCES public.item(id);


--
-- PostgreSQL database dump complete
--

\unrestrict i5oBU2Tc1YjRSI8f8HaJN9qPoIxnCqx7lI02wEfhzPfx56ijsfWKJUS4H1fMP74

