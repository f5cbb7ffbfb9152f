# Quality reports from Firestore, as its REST API lists them. Each team gets its recent scores.
name: quality
sources:
  quality_reports:
    path: export
    format: firestore
    documentPath: teams/{team_id}/reports/{report_id}/qualityReports/{stamp}
    columns:
      team_id: string
      report_id: string
      stamp: string
      created_at: { type: timestamp, from: [createdAt, updateTime] }
      score: { type: double, from: metrics.overallScore }
      issues: { type: int, from: metrics.issueCount }
      passed: boolean
    time: created_at
    id: [team_id, report_id, stamp]
featureGroups:
  team_quality:
    source: quality_reports
    entity: team_id
    versions:
      v1:
        features:
          reports_7d: { agg: count, window: 7d }
          mean_score_7d: { agg: avg, column: score, window: 7d }
          issues_7d: { agg: sum, column: issues, window: 7d }
          failures_7d: { agg: count, window: 7d, where: not passed }
