"""The tables and the built-in regions."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

SCHEMA = "iono_private"
#: South, north, west and east.
REGIONS = {
    "global": (-90, 90, -180, 180),
    "europe": (30, 70, -20, 50),
    "europe-core": (40, 70, -20, 40),
    "east-europe": (40, 70, 40, 100),
    "north-america": (15, 70, -170, -50),
    "south-america": (-55, 15, -85, -30),
    "africa": (-35, 37.5, -20, 55),
    "india": (5, 37.5, 65, 100),
    "japan": (22.5, 47.5, 120, 150),
    "australia": (-45, -10, 110, 155),
}


def upgrade() -> None:
    op.execute("CREATE SCHEMA IF NOT EXISTS iono")
    op.create_table(
        "arrival",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=True),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("choices", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.PrimaryKeyConstraint("id", name="arrival_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "assessment",
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("band_south_deg", sa.Integer(), nullable=False),
        sa.Column("systems", sa.Text(), nullable=False),
        sa.Column("n", sa.Integer(), nullable=False),
        sa.Column("errors", sa.Double(), nullable=False),
        sa.Column("squared_errors", sa.Double(), nullable=False),
        sa.Column("squared_observations", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("method", "source", "day", "station", "band_south_deg", name="assessment_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "baseline",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("season", sa.Integer(), nullable=False),
        sa.Column("hour", sa.Integer(), nullable=False),
        sa.Column("period", postgresql.TSTZRANGE(), nullable=False),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("mean", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("sigma", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("south_deg", sa.Double(), nullable=False),
        sa.Column("west_deg", sa.Double(), nullable=False),
        sa.Column("lat_step_deg", sa.Double(), nullable=False),
        sa.Column("lon_step_deg", sa.Double(), nullable=False),
        sa.Column("lat_count", sa.Integer(), nullable=False),
        sa.Column("lon_count", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("source", "season", "hour", name="baseline_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "cell_result",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("batch", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("n", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("error", sa.ARRAY(sa.REAL()), nullable=True),
        sa.Column("stamps", sa.ARRAY(sa.BigInteger()), nullable=True),
        sa.Column("provisional", sa.Boolean(), server_default="false", nullable=False),
        sa.PrimaryKeyConstraint("job_id", "time", "lat", "lon", name="cell_result_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "feed",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("checked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("newest_time", sa.DateTime(timezone=True), nullable=True),
        sa.Column("message", sa.Text(), server_default="", nullable=False),
        sa.Column("records", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.PrimaryKeyConstraint("name", name="feed_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "file",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("stem", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), server_default="", nullable=False),
        sa.Column("subject", sa.Text(), server_default="", nullable=False),
        sa.Column("during", postgresql.TSTZRANGE(), nullable=True),
        sa.Column("cut", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("left_out", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column("loaded_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name="file_pkey"),
        sa.UniqueConstraint("name", "sha256", name="file_name_sha256_key"),
        schema=SCHEMA,
    )
    op.create_index("file_stem_idx", "file", ["stem"], schema=SCHEMA)
    op.create_table(
        "index_entry",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("signed", sa.Boolean(), nullable=False),
        sa.Column("scopes", sa.ARRAY(sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("name", name="index_entry_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "index_slot",
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("index_name", sa.Text(), nullable=False),
        sa.Column("slot", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("family", "index_name", name="index_slot_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "job",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("variant", sa.Text(), nullable=False),
        sa.Column("signature", sa.Text(), nullable=False),
        sa.Column("lat_step_deg", sa.Double(), nullable=True),
        sa.Column("lon_step_deg", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="job_pkey"),
        sa.UniqueConstraint("family", "variant", name="job_family_variant_key"),
        schema=SCHEMA,
    )
    op.create_table(
        "parameter",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="parameter_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "pruned_day",
        sa.Column("day", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("day", name="pruned_day_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "recipe",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("arguments", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column("topics", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("during", postgresql.TSTZRANGE(), nullable=False),
        sa.Column("outdated", sa.Boolean(), server_default="false", nullable=False),
        sa.PrimaryKeyConstraint("id", name="recipe_pkey"),
        sa.UniqueConstraint("kind", "name", name="recipe_kind_name_key"),
        schema=SCHEMA,
    )
    op.create_table(
        "region",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("built_in", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("quiet_mtecu_km", sa.Double(), server_default="12", nullable=False),
        sa.Column("geom", Geometry("MULTIPOLYGON", 4326, spatial_index=False, nullable=False), nullable=False),
        sa.PrimaryKeyConstraint("id", name="region_pkey"),
        sa.UniqueConstraint("name", name="region_name_key"),
        schema=SCHEMA,
    )
    op.create_table(
        "region_result",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("region_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("batch", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("n", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("error", sa.ARRAY(sa.REAL()), nullable=True),
        sa.Column("stamps", sa.ARRAY(sa.BigInteger()), nullable=True),
        sa.Column("provisional", sa.Boolean(), server_default="false", nullable=False),
        sa.PrimaryKeyConstraint("job_id", "region_id", "time", name="region_result_pkey"),
        schema=SCHEMA,
    )
    op.create_index("region_result_job_id_time_idx", "region_result", ["job_id", "time"], schema=SCHEMA)
    op.create_table(
        "sample",
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("arc_number", sa.Integer(), nullable=False),
        sa.Column("lat", sa.REAL(), nullable=False),
        sa.Column("lon", sa.REAL(), nullable=False),
        sa.Column("elevation_deg", sa.REAL(), nullable=False),
        sa.Column("azimuth_deg", sa.REAL(), nullable=False),
        sa.Column("mapping", sa.REAL(), nullable=False),
        sa.Column("code_tec", sa.REAL(), nullable=False),
        sa.Column("phase_tec", sa.REAL(), nullable=False),
        sa.Column("step_s", sa.REAL(), nullable=False),
        sa.Column("step_tec", sa.REAL(), nullable=False),
        sa.Column("step_mapping", sa.REAL(), nullable=False),
        sa.Column("step_east_km", sa.REAL(), nullable=False),
        sa.Column("step_north_km", sa.REAL(), nullable=False),
        schema=SCHEMA,
        postgresql_partition_by="RANGE (time)",
    )
    op.create_index(
        "sample_time_station_id_idx",
        "sample",
        ["time", "station_id"],
        schema=SCHEMA,
        postgresql_using="brin",
        postgresql_with={"pages_per_range": 4},
    )
    op.create_table(
        "sql_file",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="sql_file_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "station",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("marker", sa.Text(), nullable=False),
        sa.Column("geom", Geometry("POINT", 4326, spatial_index=False, nullable=False), nullable=False),
        sa.Column("height_m", sa.Double(), nullable=False),
        sa.Column("position_m", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("receiver", sa.Text(), server_default="", nullable=False),
        sa.PrimaryKeyConstraint("id", name="station_pkey"),
        sa.UniqueConstraint("name", name="station_name_key"),
        schema=SCHEMA,
    )
    op.create_index("station_geom_idx", "station", ["geom"], schema=SCHEMA, postgresql_using="gist")
    op.create_index("station_marker_idx", "station", ["marker"], schema=SCHEMA)
    op.create_table(
        "station_result",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("batch", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("n", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("error", sa.ARRAY(sa.REAL()), nullable=True),
        sa.Column("stamps", sa.ARRAY(sa.BigInteger()), nullable=True),
        sa.Column("provisional", sa.Boolean(), server_default="false", nullable=False),
        sa.PrimaryKeyConstraint("job_id", "station_id", "time", name="station_result_pkey"),
        schema=SCHEMA,
    )
    op.create_index("station_result_job_id_time_idx", "station_result", ["job_id", "time"], schema=SCHEMA)
    op.create_table(
        "touched",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("during", postgresql.TSTZRANGE(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="touched_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "alert_rule",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("index_name", sa.Text(), nullable=False),
        sa.Column("variant", sa.Text(), nullable=False),
        sa.Column("region_id", sa.Integer(), nullable=True),
        sa.Column("station_id", sa.Integer(), nullable=True),
        sa.Column("below", sa.Boolean(), nullable=False),
        sa.Column("threshold", sa.Double(), nullable=False),
        sa.Column("clear_level", sa.Double(), nullable=False),
        sa.Column("min_duration_s", sa.Double(), nullable=False),
        sa.Column("min_count", sa.Integer(), nullable=False),
        sa.Column("position", sa.BigInteger(), server_default="0", nullable=False),
        sa.ForeignKeyConstraint(["region_id"], ["iono_private.region.id"], name="alert_rule_region_id_fkey"),
        sa.ForeignKeyConstraint(["station_id"], ["iono_private.station.id"], name="alert_rule_station_id_fkey"),
        sa.PrimaryKeyConstraint("id", name="alert_rule_pkey"),
        sa.UniqueConstraint("name", name="alert_rule_name_key"),
        schema=SCHEMA,
    )
    op.create_table(
        "altimeter",
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("lat", sa.REAL(), nullable=False),
        sa.Column("lon", sa.REAL(), nullable=False),
        sa.Column("vtec", sa.REAL(), nullable=False),
        sa.ForeignKeyConstraint(
            ["file_id"], ["iono_private.file.id"], name="altimeter_file_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("time", "file_id", name="altimeter_pkey"),
        schema=SCHEMA,
    )
    op.create_index("altimeter_file_id_idx", "altimeter", ["file_id"], schema=SCHEMA)
    op.create_table(
        "arc",
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("main_day", sa.Date(), nullable=False),
        sa.Column("first_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.Column("satellite", sa.Text(), nullable=False),
        sa.Column("signals", sa.Text(), nullable=False),
        sa.Column("cause", sa.SmallInteger(), nullable=False),
        sa.Column("extent", Geometry("POLYGON", 4326, spatial_index=False, nullable=False), nullable=False),
        sa.Column("level_tecu", sa.Double(), nullable=True),
        sa.Column("level_error_tecu", sa.Double(), nullable=True),
        sa.Column("bias_tecu", sa.Double(), nullable=True),
        sa.Column("bias_method", sa.Text(), nullable=True),
        sa.Column("bias_source", sa.Text(), nullable=True),
        sa.Column("provisional", sa.Boolean(), server_default="false", nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["iono_private.station.id"], name="arc_station_id_fkey"),
        sa.PrimaryKeyConstraint("station_id", "number", name="arc_pkey"),
        schema=SCHEMA,
    )
    op.create_index("arc_day_station_id_idx", "arc", ["day", "station_id"], schema=SCHEMA)
    op.create_index(
        "arc_provisional_idx", "arc", ["day", "station_id"], schema=SCHEMA, postgresql_where=sa.text("provisional")
    )
    op.create_table(
        "batch",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=True),
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("during", postgresql.TSTZRANGE(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["iono_private.job.id"], name="batch_job_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="batch_pkey"),
        sa.UniqueConstraint("position", name="batch_position_key"),
        schema=SCHEMA,
    )
    op.create_index("batch_job_id_position_idx", "batch", ["job_id", "position"], schema=SCHEMA)
    op.create_table(
        "bias",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("rank", sa.SmallInteger(), nullable=False),
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("satellite", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("signals", sa.Text(), nullable=False),
        sa.Column("valid", postgresql.TSTZRANGE(), nullable=False),
        sa.Column("value_ns", sa.Double(), nullable=False),
        sa.Column("sigma_ns", sa.Double(), nullable=True),
        sa.Column("nominal", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["iono_private.file.id"], name="bias_file_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="bias_pkey"),
        schema=SCHEMA,
    )
    op.create_index("bias_file_id_idx", "bias", ["file_id"], schema=SCHEMA)
    op.create_index("bias_valid_idx", "bias", ["valid"], schema=SCHEMA, postgresql_using="gist")
    op.create_table(
        "deviation",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ptec", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("south_deg", sa.Double(), nullable=False),
        sa.Column("west_deg", sa.Double(), nullable=False),
        sa.Column("lat_step_deg", sa.Double(), nullable=False),
        sa.Column("lon_step_deg", sa.Double(), nullable=False),
        sa.Column("lat_count", sa.Integer(), nullable=False),
        sa.Column("lon_count", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["iono_private.job.id"], name="deviation_job_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("source", "time", name="deviation_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "geomagnetic",
        sa.Column("index_name", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("value", sa.REAL(), nullable=False),
        sa.Column("quality", sa.SmallInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["file_id"], ["iono_private.file.id"], name="geomagnetic_file_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("index_name", "time", "file_id", name="geomagnetic_pkey"),
        schema=SCHEMA,
    )
    op.create_index("geomagnetic_file_id_idx", "geomagnetic", ["file_id"], schema=SCHEMA)
    op.create_table(
        "link_bias",
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("satellite", sa.Text(), nullable=False),
        sa.Column("signals", sa.Text(), nullable=False),
        sa.Column("bias_tecu", sa.Double(), nullable=False),
        sa.Column("value_ns", sa.Double(), nullable=False),
        sa.Column("receiver_ns", sa.Double(), nullable=True),
        sa.Column("sigma_ns", sa.Double(), nullable=True),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("map_source", sa.Text(), nullable=False),
        sa.Column("provisional", sa.Boolean(), server_default="false", nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["iono_private.station.id"], name="link_bias_station_id_fkey"),
        sa.PrimaryKeyConstraint("station_id", "day", "satellite", "signals", name="link_bias_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "map",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("closing", sa.Boolean(), nullable=False),
        sa.Column("height_km", sa.Double(), nullable=False),
        sa.Column("counts_per_tecu", sa.Double(), nullable=False),
        sa.Column("vtec_offset", sa.Integer(), nullable=False),
        sa.Column("vtec", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.Column("rms", sa.ARRAY(sa.SmallInteger()), nullable=True),
        sa.Column("south_deg", sa.Double(), nullable=False),
        sa.Column("west_deg", sa.Double(), nullable=False),
        sa.Column("lat_step_deg", sa.Double(), nullable=False),
        sa.Column("lon_step_deg", sa.Double(), nullable=False),
        sa.Column("lat_count", sa.Integer(), nullable=False),
        sa.Column("lon_count", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["iono_private.file.id"], name="map_file_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("file_id", "time", name="map_pkey"),
        schema=SCHEMA,
    )
    op.create_index("map_source_time_idx", "map", ["source", "time"], schema=SCHEMA)
    op.create_index("map_time_idx", "map", ["time"], schema=SCHEMA)
    op.create_table(
        "orbit",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("satellite", sa.Text(), nullable=False),
        sa.Column("precise", sa.Boolean(), nullable=False),
        sa.Column("first_s", sa.BigInteger(), nullable=False),
        sa.Column("last_s", sa.BigInteger(), nullable=False),
        sa.Column("width", sa.Integer(), nullable=False),
        sa.Column("numbers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["iono_private.file.id"], name="orbit_file_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("file_id", "satellite", name="orbit_pkey"),
        schema=SCHEMA,
    )
    op.create_index("orbit_last_s_idx", "orbit", ["last_s"], schema=SCHEMA)
    op.create_table(
        "outdated",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("region_id", sa.Integer(), nullable=True),
        sa.Column("during", postgresql.TSTZRANGE(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["iono_private.job.id"], name="outdated_job_id_fkey", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["region_id"], ["iono_private.region.id"], name="outdated_region_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="outdated_pkey"),
        schema=SCHEMA,
    )
    op.create_index("outdated_job_id_idx", "outdated", ["job_id"], schema=SCHEMA)
    op.create_table(
        "piece",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=True),
        sa.Column("marker", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("first_s", sa.BigInteger(), nullable=False),
        sa.Column("last_s", sa.BigInteger(), nullable=False),
        sa.Column("rinex_version", sa.Double(), nullable=False),
        sa.Column("receiver", sa.Text(), nullable=False),
        sa.Column("position_m", sa.ARRAY(sa.Double()), nullable=True),
        sa.Column("glonass_channels", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column("fates", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column("records", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["iono_private.file.id"], name="piece_file_id_fkey", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["station_id"], ["iono_private.station.id"], name="piece_station_id_fkey"),
        sa.PrimaryKeyConstraint("id", name="piece_pkey"),
        schema=SCHEMA,
    )
    op.create_index("piece_file_id_idx", "piece", ["file_id"], schema=SCHEMA)
    op.create_index("piece_station_id_day_idx", "piece", ["station_id", "day"], schema=SCHEMA)
    op.create_table(
        "station_day",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("wanted", sa.Integer(), server_default="1", nullable=False),
        sa.Column("done", sa.Integer(), server_default="0", nullable=False),
        sa.Column("choices", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column("waiting", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("message", sa.Text(), server_default="", nullable=False),
        sa.Column("samples", sa.Integer(), server_default="0", nullable=False),
        sa.Column("calibrated", sa.Integer(), server_default="0", nullable=False),
        sa.Column("slips", sa.Integer(), server_default="0", nullable=False),
        sa.Column("level_error_tecu", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["station_id"], ["iono_private.station.id"], name="station_day_station_id_fkey"),
        sa.PrimaryKeyConstraint("day", "station_id", name="station_day_pkey"),
        schema=SCHEMA,
    )
    op.create_index(
        "station_day_outdated_idx", "station_day", ["day"], schema=SCHEMA, postgresql_where=sa.text("done < wanted")
    )
    op.create_table(
        "weight",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("rms_tecu", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["file_id"], ["iono_private.file.id"], name="weight_file_id_fkey", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("file_id", "time", "source", name="weight_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "alert",
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("rule_id", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("start_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end_time", sa.DateTime(timezone=True), nullable=True),
        sa.Column("peak", sa.Double(), nullable=False),
        sa.Column("peak_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("n", sa.Integer(), nullable=False),
        sa.Column("provisional", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["rule_id"], ["iono_private.alert_rule.id"], name="alert_rule_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="alert_pkey"),
        schema=SCHEMA,
    )
    op.create_index("alert_rule_id_last_time_idx", "alert", ["rule_id", "last_time"], schema=SCHEMA)
    op.create_table(
        "webhook",
        sa.Column("rule_id", sa.Integer(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["rule_id"], ["iono_private.alert_rule.id"], name="webhook_rule_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("rule_id", name="webhook_pkey"),
        schema=SCHEMA,
    )
    op.create_table(
        "alert_event",
        sa.Column("position", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("id", sa.Uuid(), server_default=sa.text("gen_random_uuid()"), nullable=False),
        sa.Column("alert_id", sa.Uuid(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("alert", postgresql.JSONB(), server_default="{}", nullable=False),
        sa.Column(
            "created_at", sa.DateTime(timezone=True), server_default=sa.text("clock_timestamp()"), nullable=False
        ),
        sa.Column("next_try", sa.DateTime(timezone=True), nullable=True),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("failure", sa.Text(), server_default="", nullable=False),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["iono_private.alert.id"], name="alert_event_alert_id_fkey", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("position", name="alert_event_pkey"),
        schema=SCHEMA,
    )
    op.create_index("alert_event_alert_id_idx", "alert_event", ["alert_id"], schema=SCHEMA)
    op.create_index(
        "alert_event_pending_idx",
        "alert_event",
        ["position"],
        schema=SCHEMA,
        postgresql_where=sa.text("next_try IS NOT NULL"),
    )
    # The records are deflated already.
    op.execute(f"ALTER TABLE {SCHEMA}.piece ALTER records SET STORAGE EXTERNAL")
    for name, (south, north, west, east) in REGIONS.items():
        op.execute(
            f"INSERT INTO {SCHEMA}.region (name, built_in, geom) "
            f"VALUES ('{name}', true, ST_Multi(ST_MakeEnvelope({west}, {south}, {east}, {north}, 4326)))"
        )
    op.execute(f"UPDATE {SCHEMA}.region SET quiet_mtecu_km = 24 WHERE name = 'north-america'")
